"""The `/**` section of a scenario: what all of its nodes must agree on."""

from ros_opnav.nodes import parameters as p
from ros_opnav.nodes.rendezvous_parameters import ChaserParameters, PortParameters, TargetParameters


class SharedParameters(
    p.RunParameters,
    PortParameters,
    ChaserParameters,
    TargetParameters,
    p.StarMountParameters,
    p.PlanetParameters,
    p.MountParameters,
    p.WheelParameters,
):
    pass

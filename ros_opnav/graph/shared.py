"""The `/**` section of a scenario: what all of its nodes must agree on."""

from ros_opnav.graph import parameters as p
from ros_opnav.graph.hardware import SigmaParameters, TrueTargetParameters
from ros_opnav.graph.rendezvous_parameters import (
    ChaserParameters,
    FlashMountParameters,
    PortParameters,
)


class SharedParameters(
    p.RunParameters,
    PortParameters,
    ChaserParameters,
    TrueTargetParameters,
    SigmaParameters,
    FlashMountParameters,
    p.StarMountParameters,
    p.PlanetParameters,
    p.MountParameters,
    p.WheelParameters,
):
    camera_position_m: p.Triple = [0.0, 0.2, 0.2]
    """The camera's place in the body frame. Without a simulated world, the default is zero."""

    @property
    def needs_body(self) -> bool:
        return False  # Each node knows whether it does.

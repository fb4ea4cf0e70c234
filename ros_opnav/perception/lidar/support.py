"""The plane that a model stands on or against. Units and poses are as in `beams`."""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.lidar.beams import Beams
from ros_opnav.perception.lidar.cloud import FEWEST
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.pair_features import frames_of
from ros_opnav.perception.lidar.planes import Plane, largest_plane
from ros_opnav.perception.lidar.tables import distances_to

_AROUND, _REACH = 2000, 0.6  # The beams, and the distance, in which it is looked for.
_OWN = 0.09  # Points nearer to the model may be its own.
_FLATTEST, _LEAST_SHARE = 0.012, 0.15  # Its least thickness, and share of the points near.
_SECTORS, _SURROUNDING = 8, 6  # Around a place: those in which it must show, to be there too.


class Support(NamedTuple):
    foreground: Array  # Which beams do not end on it.
    plane: Plane | None = None

    def penetration(self, model: ReferenceModel, beams: Beams, pose: Array) -> float:
        """How far a model that is mostly in front of the plane reaches through it."""
        if self.plane is None:
            return 0.0
        keys = model.segments.keys @ pose[:, :3].T + pose[:, 3]
        depths = -(keys @ self.plane.normal + self.plane.distance)
        if not 0.0 < (depths > 0.0).mean() < 0.5:
            return 0.0
        # A neighbour's side is a plane too, but ends before it meets the model.
        around = beams.points[~self.foreground][:_AROUND] - keys[depths > 0.0].mean(axis=0)
        x, y = frames_of(self.plane.normal[None])[0, 1:] @ around.T
        sectors = (np.arctan2(y, x) / math.tau * _SECTORS % _SECTORS).astype(int)
        return float(depths.max()) * bool((np.bincount(sectors) > 3).sum() >= _SURROUNDING)


def find_support(model: ReferenceModel, beams: Beams, pose: Array) -> Support:
    points = beams.points[:_AROUND] - pose[:, 3]
    near = points[np.einsum("ni,ni->n", points, points) < (model.radius + _REACH) ** 2]
    around = near[distances_to(model.field, near @ pose[:, :3]) > _OWN] + pose[:, 3]
    if len(around) > FEWEST:
        plane = largest_plane(around[:400], _FLATTEST, np.random.default_rng(0))
        in_front = pose[:, 3] @ plane.normal + plane.distance > -_FLATTEST
        if in_front and plane.holds(around).sum() > max(_LEAST_SHARE * len(near), FEWEST):
            return Support(~plane.holds(beams.points), plane)
    return Support(np.ones(len(beams.rows), bool))

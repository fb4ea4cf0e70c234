"""Compiling, and building a model's tables, so that the first cloud is as quick as the rest."""

from contextlib import suppress

import numpy as np

from ros_opnav.errors import NotSolved
from ros_opnav.perception.lidar.beams import Beams
from ros_opnav.perception.lidar.clutter import find_in_clutter
from ros_opnav.perception.lidar.icp import register, register_roughly
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.polygons import match_polygon
from ros_opnav.perception.lidar.rays import cast
from ros_opnav.perception.lidar.shape_error import ShapeError
from ros_opnav.perception.lidar.tables import farthest_points


def warm_up(model: ReferenceModel) -> None:
    keys, pose = model.segments.keys[:50].copy(), np.eye(3, 4)
    poses = match_polygon(model.segments, model.field, keys[:3], keys[:9], 0.1 * model.spacing, 1)
    register_roughly(model.field, keys, poses, 0.01, 1)
    fit = register(model.surface, keys[farthest_points(keys, 30)], pose, 0.01, steps=1)
    ShapeError().redundancy(fit)
    cast(model.surface, keys, keys)
    Beams(keys, np.ones(3), 1.0)


def warm_up_for_clutter(model: ReferenceModel) -> None:
    model.symmetry  # noqa: B018
    specks = np.random.default_rng(0).uniform([9.0, 0.0, 0.0], [9.2, 0.2, 0.2], (18, 3))
    with suppress(NotSolved):
        find_in_clutter(model.size * specks, np.arange(len(specks)), model, None, None)

"""A mesh that is a little too large or too small. It still fits, at a pose that is off."""

import math
from dataclasses import replace

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry import so3
from ros_opnav.perception.lidar import validation
from ros_opnav.perception.lidar.cloud import FEWEST, Cloud, CloudPose
from ros_opnav.perception.lidar.icp import register
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.surface import normals_near

_MOST_POINTS, _ROUNDS, _REACH = 600, 6, 0.02
_SCALE_SIGMA = 0.05  # Before the cloud is seen.
_PLAIN = 4.0  # Standard deviations from 1, at which a scale is worth a word.


def allowing_for_scale(pose: CloudPose, points: Array, model: ReferenceModel) -> CloudPose:
    """Its covariance covers the pose that fits best if the scale is free, as far as the points show
    that. `points` are those that were solved."""
    points = np.asarray(points)[pose.inliers]
    points = points[np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS]]
    if len(points) < FEWEST:
        return pose
    middle, found, scale, sigma = points.mean(axis=0), pose, 1.0, math.inf
    position = pose.position
    for _ in range(_ROUNDS):
        cloud = Cloud((points - middle) / scale, np.arange(len(points)), model)
        start = cloud.pose_from(found.sensor_from_model, (position - middle) / scale)
        fit = register(model.surface, cloud.points, start, _REACH, steps=10)
        found, kept = cloud.answer(fit, 1.0), fit.inliers
        position, feet = middle + scale * found.position, fit.feet[kept]
        normals = normals_near(model.surface, feet, _REACH)
        rows = np.column_stack([normals, np.cross(feet, normals), (normals * feet).sum(axis=1)])
        # A wrong scale is itself a shared error, so that counts only later.
        variance = fit.sigma**2
        spread = np.linalg.inv(rows.T @ rows / variance + np.diag([1.0] * 6 + [_SCALE_SIGMA**-2]))
        pulls = rows.T @ (fit.gaps[kept] * normals).sum(axis=1) / variance
        pulls[6] -= math.log(scale) / _SCALE_SIGMA**2
        step, sigma = float(spread[6] @ pulls), math.sqrt(spread[6, 6])
        if abs(step) < sigma:
            break
        scale *= math.exp(step)
    if scale == 1.0 or abs(scale - 1.0) < (sigma := sigma * math.sqrt(validation.redundancy(fit))):
        return pose
    turn = so3.log(found.sensor_from_model @ pose.sensor_from_model.T)
    change, note = np.append(position - pose.position, turn), ""
    if abs(scale - 1.0) > max(_PLAIN * sigma, 0.005):
        note = f"the object seems to be {scale:.3f} times the model's size: check the model's scale"
    return replace(pose, covariance=pose.covariance + np.outer(change, change), note=note)

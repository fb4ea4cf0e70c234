"""The target's part of a range image that also shows a table, an arm or a hand.

A box round the target in the first frame bounds it, and those bounds then move with it. Whatever
else strays into them lies, in some other view, where the sensor saw through, and is left out. That
is space carving, as in "A Theory of Shape by Space Carving".
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.errors import InputError
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.surface.range_image import RangeImage

Box = tuple[float, float, float, float]  # Left, top, right and bottom, in pixels.

_AROUND = 0.3  # Of the box, on each side: where a table shows.
_PLANES, _LEAST_TABLE = 100, 0.4  # Tried; and the share of those returns that one must hold.
_MARGIN = 0.04  # Of the target's size: how far a surface may be off, by noise and by the pose.
_SLACK_PX = 5  # The side of the square in which the nearest return counts, for the same reason.
_FRINGE = 0.06  # Of that size. Round an outline, no return may be a surface that is seen edge on.
_NO_TABLE = np.array([0.0, 0.0, 0.0, np.inf])
_NEW_VIEW, _MOST_VIEWS = math.cos(math.radians(6.0)), 120


class _View(NamedTuple):
    sensor_from_map: Pose
    corner: Array
    free: Array  # The range up to which each pixel saw nothing.


class Boxed(NamedTuple):
    own: RangeImage
    whole: RangeImage  # With panels and booms, which a step in range parts from the rest.
    table: Array  # A plane, as a normal and an offset that give heights above it.


def boxed(surface: RangeImage, box: Box) -> Boxed:
    """The largest thing in the box, without what it stands on."""
    camera, (low, high) = surface.camera, np.reshape(box, (2, 2))
    if not camera.contains(0.5 * (low + high)[None])[0]:
        raise InputError(f"target_box_px lies outside the {camera.width} × {camera.height} image")
    pixels = np.indices(surface.ranges.shape)[::-1].transpose(1, 2, 0) + surface.corner
    outside = (np.abs(pixels - 0.5 * (low + high)) / (high - low)).max(axis=2) - 0.5
    points, own, table = surface.cloud(), surface.inside & (outside < 0.0), _NO_TABLE
    if own.any():
        size = math.dist(low, high) * float(np.median(surface.ranges[own])) / camera.focal
        around = points[surface.inside & (outside > 0.0) & (outside < _AROUND)]
        table = _table(around, 0.5 * _MARGIN * size)
        own &= points @ table[:3] + table[3] > _MARGIN * size
    parts = _parts(own)
    largest = own & (parts == np.bincount(parts[own], minlength=1).argmax())
    # What reaches the box's side belongs to something else.
    whole = largest | (own & ~np.isin(parts, parts[own & (outside > -2.0 / (high - low).min())]))
    return Boxed(surface.only(largest), surface.only(whole), table)


def _parts(mask: Array) -> Array:
    return np.asarray(cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1])


def _table(around: Array, thickness: float) -> Array:
    if len(around) < 3:
        return _NO_TABLE
    a, b, c = np.random.default_rng(0).choice(around, (3, _PLANES))
    normals = unit_rows(np.cross(b - a, c - a) + 1e-12)
    on = np.abs(around @ normals.T - (a * normals).sum(axis=1)) < thickness
    table = around[on[:, on.sum(axis=0).argmax()]]
    if len(table) < _LEAST_TABLE * len(around):
        return _NO_TABLE
    normal = np.linalg.svd(table - (middle := table.mean(axis=0)), full_matrices=False)[2][-1]
    return np.asarray(np.append(normal, -middle @ normal) * -np.sign(middle @ normal))


class Region:
    """In the map's frame."""

    def __init__(self, start: Boxed, box: Box, first: Pose) -> None:
        """`first` is the map's pose in the frame that was boxed."""
        self._camera, self._box, self._first = start.own.camera, np.reshape(box, (2, 2)), first
        self._table, seen = start.table, start.whole.points(1)
        self._size, ranges = math.hypot(*np.ptp(seen, axis=0)), np.linalg.norm(seen, axis=1)
        # Its far side is no deeper than it is wide.
        self._ranges = ranges.min() - _MARGIN * self._size, ranges.min() + self._size
        self._views: list[_View] = []

    def holds(self, points: Array) -> Array:
        """Whether each may be the target's."""
        seen = self._first.apply(points)
        pixels, ranges = self._camera.project(seen), np.linalg.norm(seen, axis=1)
        held = ((pixels > self._box[0]) & (pixels < self._box[1])).all(axis=1)
        held &= (ranges > self._ranges[0]) & (ranges < self._ranges[1])
        held &= seen @ self._table[:3] + self._table[3] > 0.0
        for view in self._views:
            held[held] = ~self._sees_through(view, points[held])
        return np.asarray(held)

    def cut(self, surface: RangeImage, sensor_from_map: Pose, known: Array) -> RangeImage:
        """What it holds of the surfaces on which some of those `known` points of the target lie."""
        points = surface.cloud() - sensor_from_map.position
        own = surface.inside & ((points**2).sum(axis=2) < self._size**2)
        own[own] = self.holds(points[own] @ sensor_from_map.rotation)
        known = sensor_from_map.apply(known)
        known = known[np.abs(surface.beyond(known)) < _MARGIN * self._size]
        u, v = np.rint(self._camera.project(known) - surface.corner).astype(int).T
        parts = _parts(own)
        return surface.only(own & np.isin(parts, parts[v, u]))

    def carve(self, surface: RangeImage, sensor_from_map: Pose) -> None:
        """Keeps what a frame shows to be empty, if it is from a new direction."""
        poses = [sensor_from_map, *(view.sensor_from_map for view in self._views)]
        sights = unit_rows(np.array([pose.position @ pose.rotation for pose in poses]))
        if len(poses) > _MOST_VIEWS or (sights[1:] @ sights[0] > _NEW_VIEW).any():
            return
        camera, position = self._camera, sensor_from_map.position
        ranges = np.zeros((camera.height, camera.width), np.float32)
        ranges[surface.window] = surface.ranges
        middle, reach = camera.project(position[None])[0], camera.focal * self._size / position[2]
        (left, top), (right, bottom) = np.maximum([middle - reach, middle + reach], 0).astype(int)
        if (near := ranges[top:bottom, left:right]).size:
            empty = (near == 0.0) | (near > math.hypot(*position) + 0.5 * self._size)
            void = cv2.distanceTransform(empty.view(np.uint8), cv2.DIST_L2, 3)
            near[(near == 0.0) & (void > _FRINGE * reach)] = np.inf
            free = cv2.erode(near, np.ones((_SLACK_PX, _SLACK_PX), np.uint8))
            self._views.append(_View(sensor_from_map, np.array([left, top]), free))

    def _sees_through(self, view: _View, points: Array) -> Array:
        seen = view.sensor_from_map.apply(points)
        pixels = np.nan_to_num(self._camera.project(seen), nan=-1.0) - view.corner
        inside = ((pixels >= 0.0) & (pixels < np.array(view.free.shape[::-1]) - 0.5)).all(axis=1)
        u, v = np.rint(pixels * inside[:, None]).astype(int).T
        beyond = view.free[v, u] - np.linalg.norm(seen, axis=1)
        return np.asarray(inside & (beyond > _MARGIN * self._size))

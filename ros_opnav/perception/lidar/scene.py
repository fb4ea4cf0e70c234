"""A cluttered cloud, thinned and sorted for a search. Lengths are in units of the model's size,
and the sensor is at the origin."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.geometry.kernel_vectors import row_of
from ros_opnav.perception.lidar.planes import largest_plane

_MOST_PLANES = 8
_LEAST_PLANE = 0.02  # Share of the scene. A smaller plane costs a search little.
_REGION = 0.7  # The width of the parts in which a plane may be there or not.
_NEIGHBOURS = 12
_SPARSEST = 0.4  # Points whose neighbours are farther off cannot show the model's shape.
_MOST_POINTS = 40_000
_LINK = 0.2  # Points this near each other are of one object: a LIDAR's rows may be so far apart.


class Scene:
    """What is left of a cloud without its tables, walls and floor, at one point a `step`.
    Only points that are `allowed` are kept."""

    def __init__(self, cloud: Array, step: float, radius: float, allowed: Array | None) -> None:
        rng = np.random.default_rng(0)
        points, counts, voxel = _voxels(cloud, step)
        foreground, unsorted = np.ones((2, len(points)), bool)
        region = _voxels(points, _REGION)[2]
        for _ in range(_MOST_PLANES):
            if unsorted.sum() < 3 * _NEIGHBOURS:
                break
            some = cloud[rng.choice(np.flatnonzero(unsorted[voxel]), 3000)]
            plane = largest_plane(some, 0.5 * step, rng)
            on = unsorted & plane.holds(points)
            if counts[on].sum() < _LEAST_PLANE * len(cloud):
                break
            if plane.stands_out(cloud[:: 1 + len(cloud) // 5000]):
                on &= _is_solid(plane.heights(points), counts, region)
                foreground[on] = ~_is_wide(points[on], region[on], radius)
            unsorted &= ~plane.holds(points)
        wanted = True if allowed is None else np.bincount(voxel, allowed) > 0
        left = np.flatnonzero(foreground & wanted)
        self.foreground: Array = foreground[voxel]  # For each point of the cloud.
        # The nearest, since far ones are the noisiest and the fewest on a target.
        left = left[np.argsort(np.linalg.norm(points[left], axis=1))[:_MOST_POINTS]]
        self.points, self.counts, self.normals = points[left], counts[left], np.empty((0, 3))
        if len(left) > _NEIGHBOURS:
            self._find_normals()
        else:
            self.points, self.counts = self.points[:0], self.counts[:0]

    def _find_normals(self) -> None:
        gaps, near = KDTree(self.points).query(self.points, _NEIGHBOURS)
        dense = gaps[:, -1] < _SPARSEST
        # A voxel that the surface only grazes holds mostly noise.
        patches, weights = self.points[near[dense]], self.counts[near[dense], None]
        patches -= (weights * patches).sum(axis=1, keepdims=True) / weights.sum(1, keepdims=True)
        normals = np.linalg.eigh((weights * patches).transpose(0, 2, 1) @ patches)[1][..., 0]
        self.points, self.counts = self.points[dense], self.counts[dense]
        self.normals = normals * np.copysign(1.0, -(normals * self.points).sum(axis=1))[:, None]

    def objects(self) -> list[Array]:
        """The rows of each group of points that stands apart, the largest first."""
        labels = _groups(self.points, _LINK, 2 * _NEIGHBOURS)
        sizes = np.bincount(labels)
        return [np.flatnonzero(labels == k) for k in np.argsort(-sizes) if sizes[k] > _NEIGHBOURS]


def _is_solid(heights: Array, counts: Array, region: Array) -> Array:
    """Nothing shows behind a real plane. Where something does, it has ended, and cuts an object."""
    on, behind = np.abs(heights) < 1.0, np.abs(heights + 3.0) < 2.0
    return (np.bincount(region, counts * behind) < 0.3 * np.bincount(region, counts * on))[region]


def _is_wide(points: Array, region: Array, radius: float) -> Array:
    """Whether each is on a connected part of a plane that is wider than the model."""
    _, first, own = np.unique(region, return_index=True, return_inverse=True)
    labels = _groups(points[first], 2.2 * _REGION, 12)[own]
    sizes = np.maximum(np.bincount(labels), 1)
    centers = np.column_stack([np.bincount(labels, part) / sizes for part in points.T])
    spreads = np.bincount(labels, ((points - centers[labels]) ** 2).sum(axis=1)) / sizes
    return np.asarray(spreads[labels] > (0.9 * radius) ** 2)


def _groups(points: Array, link: float, neighbours: int) -> Array:
    """A label for each, shared by those that steps of at most `link` join."""
    if not len(points):
        return np.empty(0, int)
    gaps, near = KDTree(points).query(points, neighbours, distance_upper_bound=link)
    rows, columns = np.nonzero(np.isfinite(gaps))
    links = coo_array((np.ones(len(rows)), (rows, near[rows, columns])), (len(points),) * 2)
    return np.asarray(connected_components(links, directed=False)[1])


def _voxels(cloud: Array, step: float) -> tuple[Array, Array, Array]:
    """The mean point and the count of each cube that has any, and each point's cube."""
    voxel = _number_cubes(np.floor(np.clip(cloud / step, -1e15, 1e15)).astype(np.int64))
    counts = np.bincount(voxel)
    sums = np.column_stack([np.bincount(voxel, column) for column in cloud.T])
    return sums / counts[:, None], counts, voxel


@kernel
def _number_cubes(cubes: Array) -> Array:
    """By open addressing: sorting takes five times as long."""
    slots = 2 * len(cubes) + 1
    first, numbers, count = np.full(slots, -1), np.empty(len(cubes), np.int64), 0
    for n in range(len(cubes)):
        x, y, z = cubes[n, 0], cubes[n, 1], cubes[n, 2]
        slot = (x * 73856093 + y * 19349663 + z * 83492791) % slots
        while first[slot] >= 0 and row_of(cubes, first[slot]) != (x, y, z):
            slot = (slot + 1) % slots
        if first[slot] < 0:
            first[slot], numbers[n], count = n, count, count + 1
        else:
            numbers[n] = numbers[first[slot]]
    return numbers

"""Where a model may be in a cluttered scene.

Point pair features suggest poses all over it, and polygons do for objects with too few points to
give normals. Projective ICP thins them out. The best places are then searched again, densely and
with the best one's quarter and half turns, so that no pose which fits as well is overlooked.
"""

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import kernel
from ros_opnav.cores import in_parallel, shares
from ros_opnav.perception.lidar.acquire import large_triangle, model_turns
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.pair_features import vote
from ros_opnav.perception.lidar.polygons import match_polygon
from ros_opnav.perception.lidar.projective import align, range_image
from ros_opnav.perception.lidar.scene import Scene
from ros_opnav.perception.lidar.tables import distances_to, farthest_points

_REFERENCES, _LOCAL_REFERENCES = 2500, 150
_ALIGNED = 700
_ALIKE = 0.05  # Poses are one when they move the model's points by less, rms.
PLACE = 0.45  # Poses whose centres are nearer than this are of one object.
_LOOKALIKE, _MOST_LOOKALIKES = 0.03, 8  # The mean distance of the turned model from itself.
_LEAST_AREA = 0.04
_SPARSE, _SPARSE_OBJECTS, _POLYGONS = 600, 8, 6


class SceneSearch:
    """Units and poses are as in `beams`."""

    def __init__(self, model: ReferenceModel, cloud: Array, allowed: Array | None) -> None:
        self._model, self._rng = model, np.random.default_rng(0)
        self.scene = Scene(cloud, float(model.samples.step[0]), model.radius, allowed)
        self._image = range_image(cloud, self.scene.foreground)

    def everywhere(self, count: int, each_place: int, effort: float = 1.0) -> Array:
        """Up to `count` unlike poses, best first."""
        if not len(self.scene.points):
            return np.empty((0, 3, 4))
        # Voxels with more returns are nearer, and have better normals.
        chance = self._rng.random(len(self.scene.points)) / np.minimum(self.scene.counts, 4)
        references = np.argsort(chance)[: min(max(len(chance) // 3, 600), _REFERENCES)]
        return self._best(
            self._voted(references[: round(effort * len(references))]), count, each_place
        )

    def sparse_objects(self, count: int, each_place: int) -> Array:
        """The same, for those whose beams are too far apart for normals."""
        poses = np.concatenate([np.empty((0, 3, 4)), *self._by_polygons()])
        return self._best(poses, count, each_place)

    def around(self, pose: Array, count: int) -> Array:
        """The same, for the object that a pose lies on."""
        near = np.linalg.norm(self.scene.points - pose[:, 3], axis=1) < self._model.radius
        voted = self._voted(self._rng.permutation(np.flatnonzero(near))[:_LOCAL_REFERENCES])
        turns, middle = model_turns(self._model)
        turned = pose[:, :3] @ turns
        shifts = pose[:, 3] + (pose[:, :3] - turned) @ middle
        return self._best(np.concatenate([np.dstack([turned, shifts]), voted]), count, count)

    def lookalikes(self, pose: Array) -> Array:
        """The pose after each turn that nearly maps the model on itself. No rough score can tell
        these apart, so none may be dropped by one."""
        model = self._model
        turns, middle = model_turns(model)
        turned = (model.segments.keys - middle) @ turns.transpose(0, 2, 1) + middle
        gaps = distances_to(model.field, turned).mean(axis=1)
        rotations = pose[:, :3] @ turns[np.argsort(gaps)[: (gaps < _LOOKALIKE).sum()]]
        poses = np.dstack([rotations, pose[:, 3] + (pose[:, :3] - rotations) @ middle])
        return np.asarray(poses[spread_out(poses, model, _MOST_LOOKALIKES, len(poses))])

    def _voted(self, references: Array) -> Array:
        if not len(references):
            return np.empty((0, 3, 4))
        model, scene = self._model, self.scene
        return vote(model.pairs, model.samples, scene.points, scene.normals, references)[0]

    def _by_polygons(self) -> list[Array]:
        model, scene, poses = self._model, self.scene, []
        sparse = (scene.points[r] for r in scene.objects() if scene.counts[r].sum() < _SPARSE)
        sized = [p for p in sparse if 0.4 < np.ptp(p, axis=0).max() < 2.2 * model.radius]
        # What is left of a dense sensor's edges is sparse too, but shows far too little.
        pitch = 2.0 * self._image.grid[2]
        sized = [p for p in sized if len(p) * (pitch * np.linalg.norm(p[0])) ** 2 > _LEAST_AREA]
        for points in sized[:_SPARSE_OBJECTS]:
            probes = points[farthest_points(points, 40)]
            for _ in range(_POLYGONS):
                if (corners := large_triangle(points, self._rng)) is not None:
                    to_model = match_polygon(
                        model.segments, model.field, corners, probes, model.spacing, 30
                    )
                    rotations = to_model[..., :3].transpose(0, 2, 1)
                    poses.append(np.dstack([rotations, -rotations @ to_model[..., 3:]]))
        return poses

    def _best(self, poses: Array, count: int, each_place: int) -> Array:
        poses = self._aligned(np.ascontiguousarray(poses), 150, 2)
        poses = poses[spread_out(poses, self._model, _ALIGNED, 8 * each_place)]
        poses = self._aligned(poses, 450, 8)
        return np.asarray(poses[spread_out(poses, self._model, count, each_place)])

    def _aligned(self, poses: Array, points: int, steps: int) -> Array:
        """Best first."""
        samples = self._model.samples
        scores = in_parallel(
            lambda some: align(self._image, samples, some, points, steps), shares(poses)
        )
        return poses[np.argsort(-np.concatenate(scores))]


def spread_out(poses: Array, model: ReferenceModel, count: int, each_place: int) -> Array:
    """The first rows that are unlike those before them, and do not crowd one place."""
    keys = model.segments.keys
    spread = np.linalg.cholesky(keys.T @ keys / len(keys) + 1e-12 * np.eye(3))
    marks = np.dstack([poses[..., :3] @ spread, poses[..., 3]])
    return _spread_out(marks, count, each_place)


@kernel
def _spread_out(marks: Array, count: int, each_place: int) -> Array:
    chosen, taken = np.empty(count, np.int64), 0
    for n in range(len(marks)):
        crowd = 0
        for other in chosen[:taken]:
            apart = turned = 0.0
            for i in range(3):
                apart += (marks[n, i, 3] - marks[other, i, 3]) ** 2
                for j in range(3):
                    turned += (marks[n, i, j] - marks[other, i, j]) ** 2
            crowd += each_place if apart + turned < _ALIKE**2 else int(apart < PLACE**2)
        if crowd < each_place and taken < count:
            chosen[taken], taken = n, taken + 1
    return chosen[:taken]

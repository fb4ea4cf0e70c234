"""Whether the fault lies in how a cloud or its model was read: in other units, in a map's frame,
or with ranges taken for depths. Each guess is tried on the cloud, and is passed on only if it
explains it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ros_opnav.arrays import Array
from ros_opnav.geometry.points import Provenance
from ros_opnav.perception.lidar.cloud import Cloud, CloudPose
from ros_opnav.perception.lidar.icp import register
from ros_opnav.perception.lidar.isolated import SMALLEST, WIDEST, span_of
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.perception.lidar.planes import flat_share

# Metres in a millimetre, a centimetre, an inch, a decimetre and a foot.
_LENGTH_UNITS = (0.001, 0.01, 0.0254, 0.1, 0.3048)
# Those of depth images: REP 118's, and those of RealSense's cameras and of common data sets.
_DEPTH_UNITS = (0.001, 1.0, 0.00025, 0.0001, 0.0002, 0.000125, 1 / 256, 0.01)
# In the model's sizes: the least span of a whole view of it, and the most of a scene that holds it.
PARTIAL, _VAST = 0.45, 200.0
_SPARSEST = 0.1  # Of the model's size: points that lie farther apart cannot show its shape.
_COARSE = 0.01  # Of that size too: coordinates that are rounded to more have lost its shape.
_REMOTE = 100.0  # In spans of a cluttered cloud: an origin so far from it is a map's.
_MOST_SEARCHES = 4  # Among clutter, where each takes about a second.
_SAMPLE = 2000
_FLATTER, _LEAST_FLAT = 1.7, 0.12  # How much more of a scene one plane must hold, and at least.
_TIGHTER = 0.7  # The share of a fit's residual that the other reading must get below.


@dataclass(frozen=True)
class Options:
    """What the user's way in calls its settings."""

    model_scale: str
    depth_scale: str
    as_range: str
    viewpoint: str


PYTHON = Options(
    "load_model's scale",
    "points_from_depth's scale",
    "points_from_depth's is_range",
    "the viewpoint",
)
FLAGS = Options("--model-scale", "--depth-scale", "--depth-is-range", "--viewpoint")
PARAMETERS = Options("target_scale", "depth_scale", "depth_is_range", "a PCD file's VIEWPOINT")


@dataclass(frozen=True)
class Diagnosis:
    """Each hint is a sentence, or empty."""

    points: Array  # The returns, with the sensor at the origin.
    provenance: Provenance
    model: ReferenceModel
    options: Options

    def of_planes(self) -> str:
        """Ranges that are taken for depths bend every table and wall, and so does the reverse."""
        if self.provenance.depth_scale is None or self._span <= WIDEST:
            return ""
        some = self._sample(self.points)
        as_read, otherwise = flat_share(some), flat_share(self._reread(some))
        flatter = otherwise > max(_FLATTER * as_read, _LEAST_FLAT)
        return self._other_reading("its flat surfaces are flat only") if flatter else ""

    def of_fit(self, pose: CloudPose, inliers: Array) -> str:
        """They bend the object too: by too little to refuse it, but enough to misplace it."""
        if self.provenance.depth_scale is None:
            return ""
        some, sigmas = self._sample(inliers), []
        for points in (some, self._reread(some)):
            cloud = Cloud(points, np.arange(len(points)), self.model)
            position = pose.position + points.mean(axis=0) - some.mean(axis=0)
            start = cloud.pose_from(pose.sensor_from_model, position)
            sigmas.append(register(self.model.surface, cloud.points, start, 0.02).sigma)
        tighter = sigmas[1] < _TIGHTER * sigmas[0]
        return self._other_reading("the model fits far better") if tighter else ""

    def of_failure(self, finds: Callable[[Array], bool], cropped: bool) -> str:
        """`finds` says whether the model is found in other points."""
        if (step := self._rounding) > _COARSE * self.model.size:
            return (
                f"So far from the origin, the cloud's 32-bit coordinates are rounded to {step:.2g} "
                "m: save it with 64 bits, or about a nearer origin"
            )
        for factor in self._factors():
            if finds(factor * self.points):
                found = f"The model is found once the cloud is scaled by {factor:.4g}"
                return f"{found}: are they in different units? Set {self._rescaling(factor)}"
        alone = self._span < WIDEST  # Among other things, the planes have had their say.
        if self.provenance.depth_scale and alone and finds(self._reread(self.points)):
            return self._other_reading("the model is found")
        distance = math.hypot(*np.median(self.points, axis=0))
        if not (alone or cropped) and distance > _REMOTE * span_of(self.points):
            return (
                f"The cloud holds more than the model, and its origin is {distance:,.0f} m away, "
                f"where its sensor cannot have been: give {self.options.viewpoint}, or a crop box"
            )
        if self._span < SMALLEST or (self._span > WIDEST and self._spacing > 1.0):
            names = [self.options.depth_scale] if self.provenance.depth_scale else []
            return (
                f"The cloud spans about {self._span * self.model.size:.3g} and the model "
                f"{self.model.size:.3g}: are they in different units? "
                f"See {' and '.join([*names, self.options.model_scale])}"
            )
        return ""

    @cached_property
    def _span(self) -> float:
        return span_of(self.points) / self.model.size

    @cached_property
    def _spacing(self) -> float:
        return float(np.percentile(gaps(self.points), 25)) / self.model.size

    @property
    def _rounding(self) -> float:
        """Of the coordinates as they were given, if those had only 32 bits."""
        given = self.points + self.provenance.viewpoint
        step = float(np.spacing(np.float32(np.median(np.abs(given), axis=0).max())))
        return step if np.abs(given - given.astype(np.float32)).max() < 1e-3 * step else 0.0

    def _factors(self) -> list[float]:
        """By which other units would scale the cloud to a size that could hold the model."""
        span, spacing = self._span, self._spacing
        # Whichever is too large is the likelier to be wrong.
        depth, model = self._depth_factors(), self._model_factors()
        usual = model | depth if span < WIDEST else depth | model
        factors = [f for f in usual if PARTIAL < f * span < _VAST and f * spacing < _SPARSEST]
        factors.sort(key=lambda factor: (factor > 1.0) != (span < WIDEST))
        alone = [factor for factor in factors if factor * span < WIDEST]
        # A LIDAR measures in metres, so its scene is searched again only if its size is absurd.
        if not self.provenance.depth_scale and PARTIAL < span < _VAST and spacing < _SPARSEST:
            return alone
        return alone + [factor for factor in factors if factor not in alone][:_MOST_SEARCHES]

    def _depth_factors(self) -> dict[float, float]:
        """Each with the setting that gives it, as the next."""
        if not (scale := self.provenance.depth_scale):
            return {}
        return {_rounded(unit / scale): unit for unit in _DEPTH_UNITS if unit != scale}

    def _model_factors(self) -> dict[float, float]:
        ratios = (ratio for unit in _LENGTH_UNITS for ratio in (unit, 1.0 / unit))
        return {_rounded(1.0 / ratio): self.model.scale * ratio for ratio in ratios}

    def _rescaling(self, factor: float) -> str:
        choices = (
            (self.options.depth_scale, self._depth_factors()),
            (self.options.model_scale, self._model_factors()),
        )[:: 1 if factor < 1.0 else -1]
        advice = ", or ".join(f"{name} to {by[factor]:.6g}" for name, by in choices if factor in by)
        if factor < 1.0 and factor not in self._depth_factors():
            advice += "; the pose is then in the cloud's units, which should be metres"
        return advice

    def _sample(self, points: Array) -> Array:
        return points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]]

    def _reread(self, points: Array) -> Array:
        cosines = points[:, 2:] / np.linalg.norm(points, axis=1, keepdims=True)
        return np.asarray(points / cosines if self.provenance.is_range else points * cosines)

    def _other_reading(self, evidence: str) -> str:
        if self.provenance.is_range:
            meaning, advice = "depths along the optical axis", "leave out"
        else:
            meaning, advice = "ranges along the rays", "set"
        return (
            f"The image's values seem to be {meaning}, since {evidence} when they are read so: "
            f"{advice} {self.options.as_range}"
        )


def gaps(points: Array) -> Array:
    """From some of the points to their nearest neighbours."""
    some = points[:: 1 + len(points) // 500]
    return np.asarray(KDTree(points, balanced_tree=False).query(some, 2)[0][:, 1])


def _rounded(factor: float) -> float:
    """So that one ratio, reached in two ways, is one key."""
    return round(factor, 5 - math.floor(math.log10(factor)))

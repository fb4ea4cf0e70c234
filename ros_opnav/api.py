"""The public Python API: the names in `__all__`. Every other module may change in any release."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ros_opnav.arrays import Array, builtin
from ros_opnav.campaign.store import Campaign
from ros_opnav.dynamics.bodies import body_radii
from ros_opnav.errors import InputError, NotSolved, RunError
from ros_opnav.formats.calibration import read_calibration
from ros_opnav.formats.clouds import read_cloud
from ros_opnav.formats.depth import points_from_depth, read_depth
from ros_opnav.formats.images import read_image
from ros_opnav.geometry.camera import Camera
from ros_opnav.navigation.orbit_fit.batch import PROCESS_NOISE_M_S
from ros_opnav.navigation.orbit_fit.clock import CLOCK_SIGMA_S
from ros_opnav.navigation.orbit_fit.position import PositionFix, solve_position
from ros_opnav.navigation.orbit_fit.solution import OrbitSolution
from ros_opnav.navigation.orbit_fit.solve import Guess, Options
from ros_opnav.perception.detector.network import Detector, load_detector
from ros_opnav.perception.edges.model import EdgeModel, load_edge_model
from ros_opnav.perception.edges.solve import ImagePose
from ros_opnav.perception.image_pose import solve_image
from ros_opnav.perception.lidar import solve as _lidar
from ros_opnav.perception.lidar.cloud import CloudPose
from ros_opnav.perception.lidar.model import ReferenceModel, load_model
from ros_opnav.perception.lidar.solve import LEAST_SHARE, Ambiguous
from ros_opnav.perception.limb.finder import find_planet
from ros_opnav.perception.limb.fix import PlanetFix, Target
from ros_opnav.perception.limb.hough import HoughSettings
from ros_opnav.perception.limb.identity import SeveralBodies
from ros_opnav.perception.pose_errors import widen_cloud_pose
from ros_opnav.perception.stars.identify import solve_stars
from ros_opnav.perception.stars.solution import StarSolution
from ros_opnav.results.orbit_folder import solve_table

__all__ = [
    "Ambiguous",
    "Camera",
    "Campaign",
    "CloudPose",
    "Detector",
    "HoughSettings",
    "ImagePose",
    "InputError",
    "NotSolved",
    "OrbitSolution",
    "PlanetFix",
    "PositionFix",
    "RunError",
    "SeveralBodies",
    "StarSolution",
    "Target",
    "body_radii",
    "find_planet",
    "load_detector",
    "load_edge_model",
    "load_model",
    "points_from_depth",
    "read_calibration",
    "read_cloud",
    "read_depth",
    "read_image",
    "replay_bag",
    "run_campaign",
    "run_scenario",
    "solve_cloud",
    "solve_orbit",
    "solve_pose",
    "solve_position",
    "solve_stars",
]


def solve_pose(
    image: Array,
    camera: Camera,
    model: EdgeModel,
    prior: tuple[Array, Array] | None = None,
    *,
    symmetric: bool = False,
    detector: Detector | None = None,
) -> ImagePose:
    """As `opnav solve pose`, or raise NotSolved. `prior` is a rough camera_from_model and position.

    `detector` is from `load_detector`, for this model. The covariance includes the camera's own
    uncertainty.
    """
    return solve_image(image, camera, model, prior, symmetric, detector)


def solve_cloud(
    points: Array,
    model: ReferenceModel,
    prior: tuple[Array, Array] | None = None,
    *,
    least_share: float = LEAST_SHARE,
    symmetric: bool = False,
    crop: ArrayLike | None = None,
    camera: Camera | None = None,
    viewpoint: ArrayLike | None = None,
) -> CloudPose:
    """As `opnav solve cloud`, of N × 3 `points`, or raise NotSolved. `prior` is a rough
    sensor_from_model and position, and `least_share` is `--min-inliers`.

    For `points_from_depth`, give its `camera` to include that one's uncertainty in the covariance.
    `viewpoint` is the sensor's position, if that is neither the origin nor the file's own.
    """
    points = np.asanyarray(points, float)  # A file's points know where their sensor was.
    try:
        pose = _lidar.solve_cloud(
            points,
            model,
            prior,
            least_share=least_share,
            symmetric=symmetric,
            crop=crop,
            viewpoint=viewpoint,
        )
    except Ambiguous as several:
        several.poses = [widen_cloud_pose(each, points, model, camera) for each in several.poses]
        raise
    return widen_cloud_pose(pose, points, model, camera)


def solve_orbit(
    table: str | PathLike[str],
    center: str,
    guess: tuple[str | int, ArrayLike] | None = None,
    *,
    out: str | PathLike[str] | None = None,
    kernels: Sequence[str | PathLike[str]] = (),
    focal_sigma: float | None = None,
    clock_sigma_s: float = CLOCK_SIGMA_S,
    process_noise_m_s: float = PROCESS_NOISE_M_S,
    overwrite: bool = False,
) -> OrbitSolution:
    """As `opnav solve orbit`, or raise NotSolved. `guess` is a time, with a position and velocity
    in m and m/s, and `focal_sigma` is a share. Without `out`, no file is written."""
    return solve_table(
        Path(table),
        center,
        None if guess is None else Guess.of(*guess),
        None if out is None else Path(out),
        Options([*map(Path, kernels)], focal_sigma, clock_sigma_s, process_noise_m_s),
        overwrite,
    )


def run_scenario(
    scenario: str | PathLike[str],
    out: str | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    record: bool = False,
) -> dict[str, Any]:
    """Run a built-in scenario or a file in this process, on loopback, and return its summary.

    `settings` maps `node.param` to a value, as `--set` does.
    """
    # Imported here so that the solvers work without ROS.
    from ros_opnav.scenario.load import load_scenario
    from ros_opnav.scenario.run import run

    return run(load_scenario(Path(scenario), settings), Path(out), record=record)[1]


def replay_bag(
    bag: str | PathLike[str],
    out: str | PathLike[str],
    scenario: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    remaps: Sequence[str] = (),
    *,
    camera: str | PathLike[str] | None = None,
    fov_deg: float | None = None,
    rate_hz: float | None = None,
    overlay: str | PathLike[str] | None = None,
) -> dict[str, Any]:
    """As `opnav replay`, of a bag, a video or a folder of frames. Returns the summary."""
    from ros_opnav.scenario.replay import replay

    source = None if scenario is None else str(scenario)
    return replay(
        Path(bag),
        source,
        Path(out),
        settings or {},
        remaps,
        camera=None if camera is None else Path(camera),
        fov_deg=builtin(fov_deg),
        rate_hz=builtin(rate_hz),
        overlay=None if overlay is None else Path(overlay),
    )[1]


def run_campaign(
    scenario: str | PathLike[str],
    out: str | PathLike[str],
    runs: int,
    settings: Mapping[str, Any] | None = None,
    dispersions: Mapping[str, Any] | str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Campaign:
    """As `opnav campaign`. `dispersions` is a file, or what one would hold."""
    from ros_opnav.campaign.run import carry_out, check_counts, prepare

    runs, workers = builtin((runs, workers))
    check_counts(runs, workers, scheduler)
    source = Path(dispersions) if isinstance(dispersions, str | PathLike) else dispersions
    prepared = prepare(Path(scenario), Path(out), settings or {}, source)
    carry_out(*prepared, runs, scheduler, workers)
    return Campaign(out)

"""The keypoint network, as `opnav train` makes it with its defaults.

The three trainings take half an hour each, so their files are kept in the cache's `benchmarks/`.
"""

import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from sequences import MESHES, WEBCAM, Bench
from views import MANGO, Studio, direction, photographs

from ros_opnav.api import (
    Camera,
    Detector,
    NotSolved,
    load_detector,
    load_edge_model,
    read_image,
    solve_pose,
)
from ros_opnav.formats.cache import cache_directory
from ros_opnav.geometry.pose import Pose
from ros_opnav.perception.detector.detection import detect
from ros_opnav.perception.detector.solve import sharpened
from ros_opnav.perception.edges.picture import Picture

DATA = Path(__file__).resolve().parents[2] / "shared/data"
MODELS = {
    "tango": ("tango_speed", 1.0),
    "cubesat": (str(DATA / "cubesat/cubesat_cm.stl"), 0.01),
    "hubble": (str(DATA / "meshes/hubble.stl"), 0.0025),
}
HELD_OUT = tuple(f"lightbox_{number:02}.jpg" for number in (7, 13, 22, 27, 39, 46, 49))
PHOTOGRAPHS = "artemis/*.jpg", "limb/*", "stars/*.jpg", "stars/*.tiff", "depth/*.jpg"
HEADER = [
    *("", "right", "wrong", "attitude [°]", "position [%]", "NEES", "SPEED score"),
    *("median time [s]", "longest"),
]
_RIGHT = np.radians(10.0), 0.05
_BLIND_SCORE = 2.2 + 1.0  # A random attitude, and no position, where nothing at all is found.
Trial = tuple[np.ndarray, np.ndarray, np.ndarray]


def trained(name: str) -> Detector:
    (source, scale), path = MODELS[name], cache_directory() / f"benchmarks/{name}.onnx"
    if not path.exists():
        flags = f"--model={source}", f"--model-scale={scale}", f"--out={path}"
        subprocess.run([sys.executable, "-m", "ros_opnav", "train", *flags], check=True, stdout=2)
    return load_detector(path, load_edge_model(source, scale))


def _trial(detector: Detector, camera: Camera, trial: Trial) -> list[float]:
    """Its angle, share of the range and NEES, or NaN if it is refused; its score, and its time."""
    image, truth, began = trial[0], Pose(*trial[1:]), time.perf_counter()
    try:
        answer = solve_pose(image, camera, detector.model, detector=detector)
    except NotSolved:
        seconds, score, picture = time.perf_counter() - began, _BLIND_SCORE, Picture(image, camera)
        with suppress(NotSolved):
            score = sum(truth.apart(sharpened(picture, detector, detect(picture, detector)).pose))
        return [np.nan] * 3 + [score, seconds]
    error, apart = truth.step_to(answer.pose), truth.apart(answer.pose)
    nees = error @ np.linalg.solve(answer.covariance, error) / 6
    return [*apart, nees, sum(apart), time.perf_counter() - began]


def _trials(detector: Detector, camera: Camera, trials: Iterable[Trial]) -> np.ndarray:
    trials = list(trials)
    _trial(detector, camera, trials[0])  # It compiles.
    return np.array([_trial(detector, camera, trial) for trial in trials])


def _row(label: str, table: np.ndarray) -> list[str]:
    solved = table[np.isfinite(table[:, 0])]
    right = (solved[:, :2] < _RIGHT).all(axis=1)
    angle, share = np.median(solved[:, :2], axis=0)
    figures = f"{np.degrees(angle):.1f}", f"{100 * share:.1f}", f"{solved[right, 2].mean():.2f}"
    times = (f"{seconds:.2f}" for seconds in (np.median(table[:, 4]), table[:, 4].max()))
    counts = f"{right.sum()}/{len(table)}", str((~right).sum())
    return [label, *counts, *figures, f"{table[:, 3].mean():.3f}", *times]


def tango_photographs() -> tuple[Camera, dict[str, Trial]]:
    camera, shots = photographs(DATA / "tango")
    return camera, shots | photographs(DATA / "tango_more", DATA / "tango/camera.yaml")[1]


def tango_rows() -> list[list[str]]:
    camera, shots = tango_photographs()
    table, names = _trials(trained("tango"), camera, shots.values()), np.array(list(shots))
    real, held_out = ~np.char.startswith(names, "synthetic"), np.isin(names, HELD_OUT)
    parts = {
        "SPEED+ lightbox photographs": real,
        "those used for tuning": real & ~held_out,
        "those held out": held_out,
        "SPEED+ renders": ~real,
    }
    return [_row(label, table[chosen]) for label, chosen in parts.items()]


def cubesat_rows() -> list[list[str]]:
    camera, shots = photographs(DATA / "cubesat")
    return [_row("SPEED-UE-Cube renders", _trials(trained("cubesat"), camera, shots.values()))]


def hubble_rows() -> list[list[str]]:
    studio, rng = Studio(*MODELS["hubble"]), np.random.default_rng(1)
    views = (studio.view(rng) for _ in range(200))
    return [_row("hubble.stl, in our camera", _trials(trained("hubble"), MANGO, views))]


def without_tango() -> Iterator[tuple[np.ndarray, Camera]]:
    """200 pictures: real ones, the Earth, rooms, and other spacecraft."""
    paths = [path for pattern in (*PHOTOGRAPHS, "cubesat/*.jpg") for path in DATA.glob(pattern)]
    for path in sorted(paths) + sorted(DATA.glob("cube_video/frames/*"))[::12]:
        height, width = (image := read_image(path)).shape[:2]
        yield image, Camera.from_fov(width, height, 0.7)
    rng, studio = np.random.default_rng(5), Studio()
    for _ in range(39):
        sun = direction(rng, (0, 0, -1), 90)
        yield studio.take(np.eye(3), np.array([0.0, 0.0, -8.0]), sun, rng), MANGO
    for seed in range(3000, 3040):
        yield Bench(MESHES["cube"], seed).take(), WEBCAM
    for other in (("satellite", 1.0), ("client", 0.4), MODELS["hubble"]):
        studio = Studio(*other)
        for index in range(20):
            yield studio.view(rng, index % 2 == 1)[0], MANGO


def absent_rows() -> list[list[str]]:
    detector, solved, times = trained("tango"), 0, []
    for image, camera in without_tango():
        began = time.perf_counter()
        with suppress(NotSolved):
            solve_pose(image, camera, detector.model, detector=detector)
            solved += 1
        times.append(time.perf_counter() - began)
    seconds = f"{np.median(times):.2f}", f"{max(times):.2f}"
    return [[f"{len(times)} pictures without Tango", "", str(solved), *[""] * 4, *seconds]]


def measure() -> list[list[str]]:
    if not DATA.is_dir():
        return [HEADER]
    return [HEADER, *tango_rows(), *cubesat_rows(), *hubble_rows(), *absent_rows()]

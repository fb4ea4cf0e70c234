"""Pictures that do not hold the model, none of which should be solved."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation
from sequences import MESHES, WEBCAM, Bench, hidden

from ros_opnav.api import Camera, NotSolved, load_edge_model, read_image, solve_pose
from ros_opnav.perception.edges.model import EdgeModel

DATA = Path(__file__).resolve().parents[2] / "shared/data"
# Few of these were used to set the thresholds.
PHOTOGRAPHS = "artemis/*[0258].jpg", "limb/*", "stars/*.jpg", "depth/*.jpg"
CRAFT = "tango_more/lightbox_*[47].jpg", "cubesat/img0[02]*.jpg"
TRIALS = "no prior", "a prior", "a prior, and a tolerance of 4%"


def _photographs(patterns: tuple[str, ...]) -> Iterator[tuple[np.ndarray, Camera]]:
    for path in sorted(path for pattern in patterns for path in DATA.glob(pattern)):
        height, width = (image := read_image(path)).shape[:2]
        yield image, Camera.from_fov(width, height, 0.7)


def _table() -> Iterator[tuple[np.ndarray, Camera]]:
    for path in sorted(DATA.glob("cube_video/frames/*"))[120::24]:
        yield hidden(read_image(path), np.s_[90:220, 270:390]), WEBCAM


def _row(label: str, pictures: list, meshes: dict) -> list[str]:
    rng, solved = np.random.default_rng(0), Counter[str]()
    for mesh in meshes.values():
        exact = EdgeModel(mesh)
        rough = EdgeModel(mesh, 0.04 * exact.radius)
        for image, camera in pictures:
            for trial, model in zip(TRIALS, (exact, exact, rough), strict=True):
                ray = camera.rays(rng.uniform(0.3, 0.7, (1, 2)) * (camera.width, camera.height))[0]
                away = camera.focal * model.radius / (rng.uniform(0.08, 0.25) * camera.width)
                prior = Rotation.random(random_state=rng).as_matrix(), away * ray
                with suppress(NotSolved):
                    solve_pose(
                        image, camera, model, None if trial == TRIALS[0] else prior, symmetric=True
                    )
                    solved[trial] += 1
    return [label, *(f"{solved[trial]}/{len(pictures) * len(meshes)}" for trial in TRIALS)]


def measure() -> list[list[str]]:
    meshes = MESHES | {"tango": load_edge_model("tango_speed").mesh}
    walls = [(Bench(MESHES["cube"], seed).take(), WEBCAM) for seed in range(2000, 2020)]
    rows = [["solved", *TRIALS], _row("generated clutter", walls, meshes)]
    if DATA.is_dir():
        rows.append(_row("planets, stars and a desk", list(_photographs(PHOTOGRAPHS)), meshes))
        rows.append(_row("the cube's table, the cube covered", list(_table()), meshes))
        rows.append(_row("another spacecraft", list(_photographs(CRAFT)), MESHES))
    return rows

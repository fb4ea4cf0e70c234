"""A pose from one image: rendered views with no prior, and real photographs."""

import time
from pathlib import Path

import numpy as np
from scipy.stats import chi2
from views import MANGO, Studio, photographs, pose_miss, rough_prior

from ros_opnav.api import Camera, NotSolved, load_edge_model, solve_pose
from ros_opnav.perception.edges.fit import Pose
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.solve import warm_up

DATA = Path(__file__).resolve().parents[2] / "shared/data"


def _row(label: str, camera: Camera, model: EdgeModel, trials: list) -> list[str]:
    """Each trial is an image, its true pose, and a prior or None."""
    warm_up(model)
    errors, times = [np.empty((0, 3))], []
    for image, rotation, position, prior in trials:
        began = time.perf_counter()
        try:
            answer = solve_pose(image, camera, model, prior)
        except NotSolved:
            continue
        finally:
            times.append(time.perf_counter() - began)
        error = Pose(rotation, position).step_to(answer.pose)
        nees = error @ np.linalg.solve(answer.covariance, error) / 6
        errors.append([(*pose_miss(answer, rotation, position), nees)])
    errors = np.concatenate(errors)
    right, close = ((errors[:, :2] < bound).all(axis=1) for bound in ((10, 5), (3, 3)))
    figures = (*np.median(errors[:, :2], axis=0), errors[right, 2].mean(), np.median(times))
    counts = f"{right.sum()}/{len(trials)}", str(close.sum()), str((~right).sum())
    beyond = str((errors[:, 2] > chi2.ppf(0.99, 6) / 6).sum())
    return [label, *counts, *(f"{figure:.2f}" for figure in figures), beyond]


def _rendered(source: str | Path, scale: float, count: int, earth: bool) -> list[str]:
    studio, rng = Studio(source, scale), np.random.default_rng(1)
    trials = [(*studio.view(rng, earth), None) for _ in range(count)]
    label = f"{Path(source).name}, against {'the Earth' if earth else 'black'}"
    return _row(label, MANGO, load_edge_model(source, scale), trials)


def measure() -> list[list[str]]:
    rows = [["", "right", "within 3° and 3%", "wrong", "attitude [°]", "position [%]", "NEES", "s"]]
    rows[0].append("beyond their 99% bound")
    rows += [_rendered("tango", 1.0, 200, earth) for earth in (False, True)]
    rows.append(_rendered("satellite", 1.0, 40, False))
    if DATA.is_dir():
        hubble = DATA / "meshes/hubble.stl"
        rows += [_rendered(hubble, 0.0025, 40, earth) for earth in (False, True)]
        (camera, shots), rng = photographs(DATA / "tango"), np.random.default_rng(1)
        more = photographs(DATA / "tango_more", DATA / "tango/camera.yaml")[1]
        shots |= {name: shot for name, shot in more.items() if name.startswith("lightbox")}
        blind = [(*shot, None) for shot in shots.values()]
        helped = [(*shot, rough_prior(rng, *shot[1:])) for shot in [*shots.values()] * 5]
        for label, trials in (("photographs", blind), ("photographs, five priors each", helped)):
            rows.append(_row(label, camera, load_edge_model("tango_speed"), trials))
        camera, shots = photographs(DATA / "cubesat")
        helped = [(*shot, rough_prior(rng, *shot[1:])) for shot in [*shots.values()] * 5]
        model = load_edge_model(DATA / "cubesat/cubesat_cm.stl", 0.01)
        rows.append(_row("CubeSat renders, five priors each", camera, model, helped))
    return rows

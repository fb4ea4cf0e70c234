from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.api import InputError, run_scenario
from ros_opnav.graph.parameters import WheelParameters
from ros_opnav.results.tables import read_table

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
BASILISK_FINAL_POSITION = (17043787.2, -4182965.6, -4001514.2)


@pytest.fixture(scope="module")
def summary(module_opnav):
    return module_opnav.run("default", "mars_pointing")


def test_the_headline_figures(summary):
    metrics = summary["metrics"]
    assert (summary["scenario"], summary["simulated_s"]) == ("mars_pointing", 6000)
    assert 30 * 60 <= metrics["acquisition_s"] <= 45 * 60
    assert metrics["pointing_rms_deg"] <= 0.02
    assert metrics["initial_position_error_m"] == pytest.approx(500e3, abs=1)
    assert metrics["position_error_m"] <= 12e3
    assert np.linalg.norm(np.subtract(metrics["final_position_m"], BASILISK_FINAL_POSITION)) < 1


def test_errors_lie_inside_their_bounds(summary, module_opnav):
    for name in ("fixes.csv", "orbit.csv"):
        table = read_table(module_opnav.folder / "default" / name)
        for column in (column for column in table if column.startswith("error_")):
            bound = 3 * table[column.replace("error_", "sigma_")]
            assert np.mean(np.abs(table[column]) < bound) > 0.9, column


def test_the_report_stands_alone(summary, module_opnav):
    report = (module_opnav.folder / "default/report.html").read_text()
    assert report.count('src="data:image/png') == report.count("src=") >= 10
    assert "href=" not in report


@pytest.mark.undrawn
def test_the_papers_methods_bring_back_its_sawtooth(opnav):
    paper = ["--set", "planet_finder.method=hough", "--set", "guidance.feed_forward=false"]
    opnav.run("paper", "mars_pointing", *paper)
    history = read_table(opnav.folder / "paper/history.csv")
    mrp = np.linalg.norm([history[f"mrp_{axis}"] for axis in "xyz"], axis=0)
    minutes = mrp[-3601:-1].reshape(30, 120)
    assert 0.5e-3 < np.median(minutes[:, 0]) < 3e-3
    # Each image makes the error jump, and the controller then works it down.
    assert np.median(minutes[1:, 0] / minutes[:-1, -1]) > 1.5


@pytest.mark.undrawn
def test_momentum_is_conserved_in_the_closed_loop(tmp_path):
    run_scenario(SHORT, tmp_path, {"dynamics.rate_deg_s": [0.1, -0.05, 0.2]})
    history, wheels = read_table(tmp_path / "history.csv"), WheelParameters().wheels
    rates = np.column_stack([history[f"rate_{axis}_rad_s"] for axis in "xyz"])
    speeds = np.column_stack([history[f"wheel_{i}_rad_s"] for i in "1234"])
    attitudes = Rotation.from_quat(np.column_stack([history[f"q{axis}"] for axis in "xyzw"]))
    momentum = attitudes.apply(rates * [900, 800, 600] + wheels.inertia * speeds @ wheels.axes)
    assert np.abs(speeds).max() > 10
    assert np.abs(momentum - momentum[0]).max() < 1e-9 * np.linalg.norm(momentum[0])


@pytest.mark.undrawn
def test_another_planet_with_a_side_looking_distorted_camera(tmp_path):
    settings = {
        "body": "earth",
        "duration_s": 1200,
        "body_from_camera_xyzw": [0.0, 0.70711, 0.0, 0.70711],
        "dynamics.attitude_xyzw": [0.0, 0.0, 0.93, 0.37],
        "dynamics.semi_major_axis_km": 42164,
        "dynamics.j2": True,
        "dynamics.solar_pressure_area_m2": 20,
        "orbit_filter.j2": True,
        "camera.distortion": [-0.2, 0.05, 0, 0, 0],
        "camera.bits": 12,
        "epoch": "2020-03-01",
    }
    metrics = run_scenario(SHORT, tmp_path, settings)["metrics"]
    assert metrics["pointing_rms_deg"] < 0.05
    assert metrics["position_error_m"] < 150e3


@pytest.mark.undrawn
def test_the_seed_decides_the_run(tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        run_scenario(SHORT, tmp_path / name, {"seed": seed, "duration_s": 60})
    a, b, c = ((tmp_path / name / "history.csv").read_text() for name in "abc")
    assert a == b != c
    with pytest.raises(InputError, match="already holds"):
        run_scenario(SHORT, tmp_path / "a")


def test_a_run_that_never_finds_the_planet_still_reports(tmp_path):
    summary = run_scenario("mars_pointing", tmp_path, {"duration_s": 60, "name": "<b>"})
    assert summary["metrics"]["acquisition_s"] is None
    assert "<b>" not in (tmp_path / "report.html").read_text()

"""A run says whether it went well."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import trimesh
from nav_msgs.msg import Odometry

from ros_opnav.api import InputError
from ros_opnav.campaign.pass_rate import pass_rate
from ros_opnav.campaign.run import prepare
from ros_opnav.graph.messages.poses import State, set_state
from ros_opnav.resources import builtin_scenarios
from ros_opnav.results.estimates.base import ScoreParameters
from ros_opnav.results.estimates.target import PoseLog, pose_metrics
from ros_opnav.results.folder import Outcome, write_results
from ros_opnav.results.plots import error_figures
from ros_opnav.results.verdict import check_consistent, check_held, check_limit, failures
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import run_silently

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"


@pytest.mark.parametrize(
    ("text", "passing", "failing"),
    [
        ("x <= 3e2", 300, 300.1),
        ("X<3", 2.9, 3),
        ("x >= -1", -1, -2),
        ("x == 6", 6, 5),
        ("0.5 < x <= 2", 2, 0.5),
        (".5 <= x <= 2", 0.5, 2.1),
        ("1 <= x", 1, 0),
    ],
)
def test_limits(text, passing, failing):
    assert check_limit(text, {"x": passing}).passed
    assert f"x is {failing:g}, and must be" in check_limit(text, {"x": failing}).reason
    assert check_limit(text, {"x": None})[1:3] == (False, "x was not measured in this run")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("fix_nees", "must read like"),
        ("fix_nees = 3", "must read like"),
        ("1 < fix_nees > 3", "must read like"),
        ("3 < fix_nees < 1", "lower one first"),
        ("fix_ness < 3", "did you mean 'fix_nees'"),
        ("final_position_m < 3", "no metric"),
    ],
)
def test_a_wrong_check_is_refused_before_the_run(text, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(SHORT, {"checks": [text]})


@pytest.mark.parametrize("name", builtin_scenarios())
def test_every_scenario_limits_its_error_and_its_nees(name):
    checks = " ".join(load_scenario(name).shared.checks)
    assert "_nees" in checks and "position_" in checks


def test_a_gap_is_a_loss_only_if_it_is_long_and_last():
    due = np.arange(100.0)
    assert check_held("it", due, due[:90]).passed and check_held("it", due, due[[0, 99]]).passed
    assert check_held("it", due, due[:50]).reason == "it was lost after 49 s, and not found again"


@pytest.mark.parametrize(
    ("outages", "reasons"),
    [
        ([], []),
        ([0, 999], ["Mars was never found"]),
        ([100, 999], ["Mars was lost after 90 s, and not found again"]),
    ],
)
def test_a_file_with_no_checks_still_gets_a_verdict(tmp_path, outages, reasons):
    summary = run_silently(load_scenario(SHORT, {"camera.outages_s": outages}), tmp_path)
    assert (summary["passed"], failures(summary)) == (not reasons, reasons)


@pytest.mark.parametrize("dimensions", [2, 3, 6, 9])
@pytest.mark.parametrize("independent", [1, 10, 1000])
def test_honest_error_bars_hold_however_correlated_the_errors_are(dimensions, independent):
    draws = np.random.default_rng(0).chisquare(dimensions, (300, independent)) / dimensions
    runs = np.repeat(draws, 1000 // independent, axis=1)
    assert all(check_consistent("it", run, dimensions).passed for run in runs)


@pytest.mark.parametrize(
    ("rows", "nees", "reason"),
    [
        (slice(None), 7.3, "the error bars of it do not hold: its mean NEES is 7.3"),
        (slice(960, None), 9.0, "it has diverged: its NEES ends at 9"),
        (
            slice(500, 520),
            9.0,
            "the error bars of it do not hold: 20 of its 1000 errors lie beyond",
        ),
        (slice(500, 501), math.nan, "the error bars of it do not hold"),
    ],
)
def test_error_bars_that_do_not_hold(rows, nees, reason):
    run = np.ones(1000)
    run[rows] = nees
    assert check_consistent("it", run, 6).reason.startswith(reason)


def test_an_error_that_the_navigators_do_not_allow_for_fails_a_file_with_no_checks(tmp_path):
    summary = run_silently(load_scenario(SHORT, {"camera_mount_error_deg": 1.0}), tmp_path)
    assert not summary["passed"]
    assert failures(summary)[0].startswith("the error bars of the planet fix do not hold")


def test_a_symmetric_target_is_scored_against_the_nearest_of_its_poses(tmp_path):
    """The box's origin is off its centre, so the position flips with the attitude."""
    center, half_turn = np.array([0.3, 0.0, 0.0]), np.diag([-1.0, -1.0, 1.0])
    trimesh.creation.box((1, 0.6, 0.3)).apply_translation(center).export(tmp_path / "box.stl")
    spin, away = np.array([0.0, 0.0, 0.1]), np.array([5.0, 0.0, 0.0])
    own, true = (State(at, np.eye(3), np.zeros(3), spin) for at in (np.zeros(3), away))
    estimate = Odometry()
    estimate.pose.covariance[::7] = 1e-4
    set_state(estimate, State(away + 2 * center, half_turn, np.cross(spin, 2 * center), spin))
    errors = []
    for symmetric in (True, False):
        box = {"target_mesh_file": str(tmp_path / "box.stl"), "target_symmetric": symmetric}
        log = PoseLog(tmp_path, ScoreParameters(**box))
        log.add_estimate(0.0, estimate, own, true, np.eye(3))
        errors.append([*pose_metrics(log.read()).values()][:3])
    assert errors == [pytest.approx([0, 0, 0], abs=1e-3), pytest.approx([0.6, 180, 0.06])]


def test_the_terminal_the_report_and_the_status_give_the_verdict(opnav):
    checks = "--set=checks=[fixes >= 1, images < 2]"
    result = opnav("run", SHORT, "--set=duration_s=30", checks, "--check", "--out=out")
    report = (opnav.folder / "out/report.html").read_text()
    assert result.returncode == 1 and not result.stderr
    assert "Failed 1 of 7 checks\n  images is 2, and must be < 2" in result.stdout
    assert "images is 2, and must be &lt; 2" in report[: report.index("<table>")]
    assert load_scenario(opnav.folder / "out/scenario.yaml").shared.checks[1] == "images < 2"


def test_a_nan_fails_the_run_and_spoils_neither_the_json_nor_the_plots(tmp_path):
    table = {"time_s": np.arange(2.0), "error_x_m": np.array([1, np.inf])}
    (figure,) = error_figures("", table | {"sigma_x_m": np.full(2, np.nan)}, ["x_m"])().values()
    outcome = Outcome({"a": math.nan, "b": [1, math.inf]}, {"a": "", "b": ""}, [], dict)
    run = {"name": "", "description": "", "seed": 0, "simulated_s": 1, "loop_s": 1}
    write_results(tmp_path, outcome, completed=True, **run)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert failures(summary) == ["a is not a finite number", "b is not a finite number"]
    assert figure.axes[0].get_ylim()[1] == pytest.approx(1.2e-3)


def test_the_pass_rate_counts_errors_and_leaves_out_runs_without_a_verdict():
    failed = {"error": "", "passed": False, "checks": [{"name": "x < 1", "passed": False}]}
    rate = pass_rate([*[{"error": "", "passed": True}] * 2, failed, {"error": "!"}, {"error": ""}])
    assert rate[:2] == (False, "Pass rate: 2 of 4 runs passed (50%)")
    assert rate.details[0] == "1 failed the check: x < 1" and len(rate.details) == 3


def test_a_campaign_begun_before_its_scenario_had_checks_resumes(tmp_path):
    prepare("mars_pointing", tmp_path, {"checks": []})
    assert prepare("mars_pointing", tmp_path, {})[2].shared.checks == []
    with pytest.raises(InputError, match="other settings"):
        prepare("mars_pointing", tmp_path, {"checks": ["fixes > 1"]})

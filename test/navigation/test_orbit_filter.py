import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.orbit_filter import OrbitFilter, OrbitNoise, position_from_fix

MARS, RADIUS = PLANETS["mars"], 1.8e7
RATE = np.sqrt(MARS.mu / RADIUS**3)
SIGMA = np.array([8e3, 1e3, 2e3])


def circle(seconds):
    c, s = np.cos(RATE * seconds), np.sin(RATE * seconds)
    return RADIUS * np.array([c, s, 0, -RATE * s, RATE * c, 0])


def new_filter():
    return OrbitFilter(gravity_of(MARS, SECOND, 0), OrbitNoise(0.0, 0.8, 1000.0))


def test_the_covariance_matches_the_error_with_correlated_fixes():
    rng, nees, memory = np.random.default_rng(0), [], np.exp(-60 / 1000)
    for _ in range(60):
        estimate, drift = new_filter(), rng.normal(size=3)
        estimate.start(0, circle(0) + rng.normal(size=6) * np.repeat([1e5, 10], 3), 1e5, 10)
        for seconds in range(0, 3600, 60):
            drift = memory * drift + np.sqrt(1 - memory**2) * rng.normal(size=3)
            noise = SIGMA * (np.sqrt(0.8) * drift + np.sqrt(0.2) * rng.normal(size=3))
            estimate.update(seconds * SECOND, circle(seconds)[:3] + noise, np.diag(SIGMA**2))
        error = estimate.state - circle(seconds)
        nees.append(error @ np.linalg.solve(estimate.covariance, error) / 6)
    assert 0.75 < np.mean(nees) < 1.3


@pytest.mark.parametrize("guess", [None, -circle(0)], ids=["no guess", "a wrong guess"])
def test_it_finds_the_orbit_from_fixes_alone(guess):
    estimate = new_filter()
    if guess is not None:
        estimate.start(0, guess, 1e3, 1)
    for seconds in range(0, 1800, 60):
        estimate.update(seconds * SECOND, circle(seconds)[:3], np.diag(SIGMA**2))
    assert estimate.state[:3] == pytest.approx(circle(seconds)[:3], abs=500)
    assert estimate.state[3:] == pytest.approx(circle(seconds)[3:], abs=0.5)


def test_one_wild_fix_is_rejected():
    estimate = new_filter()
    estimate.start(0, circle(0), 1e3, 1)
    assert not estimate.update(60 * SECOND, circle(60)[:3] + 1e6, np.diag(SIGMA**2))
    assert estimate.state == pytest.approx(circle(60), abs=1e-3)


def test_attitude_error_spreads_a_fix_across_the_line_of_sight():
    turn = Rotation.from_euler("y", 90, degrees=True).as_matrix()
    position, covariance = position_from_fix(
        np.array([0, 0, 1e7]), np.zeros((3, 3)), turn, 1e-10 * np.eye(3), np.array([0, 0, 2.0])
    )
    assert position == pytest.approx([-1e7 - 2, 0, 0], abs=1e-6)
    assert covariance == pytest.approx(np.diag([0, 1e4, 1e4]), abs=0.1)


def test_an_estimate_left_to_fall_is_dropped_before_its_covariance_spoils():
    estimate = new_filter()
    estimate.update(0, circle(0)[:3], np.diag(SIGMA**2))
    for seconds in range(60, 30000, 60):
        estimate.predict(seconds * SECOND)
        if estimate.stamp is not None:
            np.linalg.cholesky(estimate.covariance)
    assert estimate.stamp is None
    for seconds in range(30000, 31800, 60):
        assert estimate.update(seconds * SECOND, circle(seconds)[:3], np.diag(SIGMA**2))
    assert estimate.state[3:] == pytest.approx(circle(seconds)[3:], abs=0.5)


def test_errors_that_turn_with_a_scanning_camera_keep_honest_bounds():
    rng, nees, memory = np.random.default_rng(1), [], np.exp(-60 / 1000)
    turns = Rotation.from_rotvec(np.outer(0.4 * np.arange(30), [0.6, 0, 0.8])).as_matrix()
    for _ in range(30):
        estimate, drift = new_filter(), rng.normal(size=3)
        estimate.start(0, circle(0) + rng.normal(size=6) * np.repeat([1e5, 10], 3), 1e5, 10)
        for seconds, turn in zip(range(0, 1800, 60), turns, strict=True):
            drift = memory * drift + np.sqrt(1 - memory**2) * rng.normal(size=3)
            noise = turn @ (SIGMA * (np.sqrt(0.8) * drift + np.sqrt(0.2) * rng.normal(size=3)))
            estimate.follow_camera(turn)
            estimate.update(seconds * SECOND, circle(seconds)[:3] + noise, turn * SIGMA**2 @ turn.T)
        error = estimate.state - circle(seconds)
        nees.append(error @ np.linalg.solve(estimate.covariance, error) / 6)
    assert 0.7 < np.mean(nees) < 1.4

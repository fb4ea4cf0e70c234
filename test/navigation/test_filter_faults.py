"""The orbit filter and the attitude filter, with the faults that any tracker must survive."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.inertial_noise import GyroNoise
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.geometry.time import SECOND
from ros_opnav.navigation.attitude_filter import AttitudeFilter
from ros_opnav.navigation.orbit_filter import OrbitFilter, OrbitNoise

MARS, RADIUS = PLANETS["mars"], 1.8e7
SPEED = math.sqrt(MARS.mu / RADIUS)
FOUR_SIGMA = 6.3e-5
FIX_SIGMAS, STAR_SIGMAS = np.array([5e3, 1e3, 1e3]), np.array([1e-5, 1e-5, 1e-4])
GYRO, START = GyroNoise(1e-6, 1e-8, 2e-5), Rotation.from_rotvec([1.0, 2.0, 0.5])


def holds(error, covariance):
    return error @ np.linalg.solve(covariance, error) < chi_square_gate(len(error), FOUR_SIGMA)


def circle(seconds, tilt=0.0):
    """A burn at time 0 tilts the plane, and leaves an orbit that still has a closed form."""
    c, s = math.cos(SPEED / RADIUS * seconds), math.sin(SPEED / RADIUS * seconds)
    plane = Rotation.from_rotvec([tilt * (seconds > 0), 0.0, 0.0])
    return plane.apply([[RADIUS * c, RADIUS * s, 0.0], [-SPEED * s, SPEED * c, 0.0]]).ravel()


class Orbiter:
    """It has had an hour of fixes by time 0."""

    def __init__(self, tilt=0.0):
        self.filter = OrbitFilter(gravity_of(MARS, 0, 0), OrbitNoise(1e-4, 0.0, 1.0))
        self.rng, self.tilt = np.random.default_rng(0), tilt
        self.fly(-3600, 0)

    def fly(self, start, end):
        """Whether the error bars held after each fix."""
        held = []
        for seconds in range(start, end, 60):
            fix = circle(seconds, self.tilt)[:3] + FIX_SIGMAS * self.rng.standard_normal(3)
            self.filter.update(seconds * SECOND, fix, np.diag(FIX_SIGMAS**2))
            held.append(self.holds_at(seconds))
        return held

    def holds_at(self, seconds):
        self.filter.predict(seconds * SECOND)
        return holds(self.filter.state - circle(seconds, self.tilt), self.filter.covariance)


def test_the_orbit_coasts_through_an_outage_within_its_error_bars():
    orbiter = Orbiter()
    assert all(orbiter.holds_at(seconds) for seconds in range(0, 9000, 300))
    assert all(orbiter.fly(9000, 9600)) and not orbiter.filter.test.misfit


def test_a_confident_wrong_orbit_yields_to_the_fourth_fix():
    orbiter = Orbiter()
    orbiter.filter.start(0, -circle(0), 1e3, 1.0)
    assert orbiter.fly(0, 900) == [False] * 3 + [True] * 12 and orbiter.filter.test.misfit


@pytest.mark.parametrize("burn_m_s", [3.0, 100.0])
def test_a_burn_is_reported_and_followed(burn_m_s):
    orbiter = Orbiter(burn_m_s / SPEED)
    orbiter.fly(0, 3600)
    assert orbiter.filter.test.misfit
    assert all(orbiter.fly(3600, 6000))


@pytest.mark.parametrize("spoilt", ["position", "covariance"])
def test_fixes_that_are_not_numbers_leave_the_orbit_as_it_was(spoilt):
    orbiter = Orbiter()
    fix = {"position": circle(0)[:3], "covariance": np.eye(3)}
    fix[spoilt] = fix[spoilt] * np.nan
    assert not any(orbiter.filter.update(0, **fix) for _ in range(5))
    assert all(orbiter.fly(0, 300)) and orbiter.filter.covariance[3, 3] < 1.0


@pytest.mark.parametrize("seconds", [-1800, 10**9], ids=["back", "by decades"])
def test_the_orbit_follows_a_jump_in_time(seconds):
    assert all(Orbiter().fly(seconds, seconds + 600))


class Slewer:
    """It rotates steadily, with a gyro whose rates are off by a matrix and a star camera whose
    mount is off by a rotation. It has had a minute of stars by time 0."""

    rate = np.array([0.01, -0.02, 0.005])

    def __init__(self, sigma=0.0, seed=0):
        self.filter, self.rng = AttitudeFilter(GYRO, sigma, sigma), np.random.default_rng(seed)
        self.axes = np.eye(3) + sigma * self.rng.standard_normal((3, 3))
        self.mount, self.by_error = sigma * self.rng.standard_normal(3), sigma * np.eye(3)
        self.bias, self.true = GYRO.bias_sigma * self.rng.standard_normal(3), START
        self.fly(-60, 0)

    def fly(self, start, end, stars=True):
        held = []
        for seconds in range(start, end):
            self.true = self.true * Rotation.from_rotvec(self.rate)
            white = GYRO.angle_walk * self.rng.standard_normal(3)
            rate = self.axes @ self.rate + self.bias + white
            self.filter.propagate(seconds * SECOND, tuple(rate))
            if stars:
                miss = self.mount + STAR_SIGMAS * self.rng.standard_normal(3)
                seen = tuple((self.true * Rotation.from_rotvec(miss)).as_quat())
                by_error = {"camera_mount": self.by_error}
                self.filter.update(seconds * SECOND, seen, np.diag(STAR_SIGMAS**2), by_error)
            held.append(holds(self.error, self.filter.covariance))
        return held

    @property
    def error(self):
        return (Rotation.from_quat(self.filter.attitude).inv() * self.true).as_rotvec()


def test_the_attitude_coasts_through_an_outage_with_typical_hardware():
    slewers = [Slewer(1e-3, seed) for seed in range(8)]
    assert all(all(slewer.fly(0, 60, stars=False)) for slewer in slewers)
    nees = [s.error @ np.linalg.solve(s.filter.covariance, s.error) / 3 for s in slewers]
    assert 0.5 < np.mean(nees) < 2.0
    assert all(all(s.fly(60, 70)) and not s.filter.test.misfit for s in slewers)


def test_a_confident_wrong_attitude_yields_to_the_third_image():
    slewer = Slewer()
    slewer.true = slewer.true * Rotation.from_rotvec([0.0, 1.0, 0.0])
    assert slewer.fly(0, 20) == [False] * 2 + [True] * 18 and slewer.filter.test.misfit


@pytest.mark.parametrize("step", [2e-6, 1e-3])
def test_a_rotation_that_the_gyro_misses_is_reported_and_followed(step):
    slewer = Slewer()
    slewer.bias = slewer.bias + step
    slewer.fly(0, 50)
    assert slewer.filter.test.misfit
    assert all(slewer.fly(50, 150)[50:])


def test_samples_and_attitudes_that_are_not_numbers_are_left_out():
    slewer, nan = Slewer(), math.nan
    slewer.filter.propagate(-SECOND // 2, (nan, 0.0, 0.0))
    for _ in range(5):
        assert not slewer.filter.update(-SECOND, (nan, 0.0, 0.0, 1.0), np.eye(3))
        assert not slewer.filter.update(-SECOND, (0.0, 0.0, 0.0, 1.0), nan * np.eye(3))
    assert all(slewer.fly(0, 10, stars=False))


@pytest.mark.parametrize("seconds", [-1000, 10**6], ids=["back", "on"])
def test_the_attitude_follows_a_jump_in_time(seconds):
    assert all(Slewer().fly(seconds, seconds + 20))

import array
import warnings

import erfa
import numpy as np
import pytest

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.ephemeris import (
    heliocentric_state,
    inertial_from_planet,
    pole,
    sun_position,
)
from ros_opnav.dynamics.rigid_body import RigidBody
from ros_opnav.dynamics.sunlight import sunlight
from ros_opnav.geometry.rotations import IDENTITY, inverse, rotate
from ros_opnav.geometry.time import J2000, days_since_j2000, parse_utc
from ros_opnav.graph.parameters import RPM, WheelParameters

MARS, EARTH = PLANETS["mars"], PLANETS["earth"]
EPOCH = parse_utc("2000-01-01T12:00:00")
AU = 149597870700.0
INERTIA = np.diag([900.0, 800.0, 600.0])
WHEELS = WheelParameters().wheels


def test_momentum_is_conserved_while_the_wheels_work():
    body = RigidBody(INERTIA, WHEELS, IDENTITY, (0.02, -0.01, 0.03), np.array([100, -50, 0, 300]))
    before, rng, speeds = body.angular_momentum(), np.random.default_rng(0), []
    for _ in range(12000):
        body.step(array.array("d", rng.uniform(-0.2, 0.2, 4)), 0.5)
        speeds.append(body.state[7])
    assert np.ptp(speeds) > 30
    assert np.linalg.norm(body.angular_momentum() - before) < 1e-9 * np.linalg.norm(before)


def test_wheels_keep_to_their_torque_and_speed_limits():
    body = RigidBody(INERTIA, WHEELS, IDENTITY, (0, 0, 0), np.zeros(4))
    body.step(torques := array.array("d", [5, -5, 5, -5]), 1.0)
    assert list(torques) == [0.2, -0.2, 0.2, -0.2]
    assert body.state[7] == pytest.approx(0.2 / (50 / (6000 * RPM)))
    for _ in range(300):
        body.step(array.array("d", [5, -5, 5, -5]), 1.0)
    assert np.abs(body.state[7:]) == pytest.approx(6000 * RPM)


def subsolar_point(planet, time):
    stamp = parse_utc(time)
    x, y, z = rotate(inverse(inertial_from_planet(planet, stamp)), sun_position(planet, stamp))
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])


def test_the_sun_stands_over_the_tropic_at_the_solstice():
    latitude, longitude = subsolar_point(EARTH, "2020-06-20T12:01:40")  # Noon at Greenwich.
    assert latitude == pytest.approx(23.44, abs=0.02)
    assert longitude == pytest.approx(0, abs=0.5)


def test_mars_year_36_began_at_its_equinox():
    assert subsolar_point(MARS, "2021-02-07T12:00:00")[0] == pytest.approx(0, abs=0.1)
    assert np.degrees(np.arcsin(pole(MARS, EPOCH)[2])) == pytest.approx(52.887, abs=1e-3)


def test_the_sun_is_as_far_as_the_papers_dscovr_table_says():
    distance = np.linalg.norm(sun_position(EARTH, parse_utc("2018-10-23T04:35:25")))
    assert distance == pytest.approx(148_846_039e3, rel=1e-4)


@pytest.mark.parametrize(
    "date", ["1899-12-31", "1900-01-01", "2026-04-06", "2053-10-01", "2099-01-01"]
)
def test_the_earths_state_is_known_on_any_date(date):
    """Beyond the kernel's years it is that of the barycentre with the Moon."""
    stamp, served = parse_utc(f"{date}T23:31:00Z"), "1900" < date < "2054"
    days = days_since_j2000(stamp)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # It is still good a day before 1900.
        expected = erfa.epv00(J2000, days)[0]
    position, velocity = heliocentric_state(EARTH, stamp)
    assert position == pytest.approx(AU * expected["p"], abs=2e4 if served else 1e7)
    assert velocity == pytest.approx(AU / 86400 * expected["v"], abs=0.01 if served else 15.0)


def test_eclipse_is_dark_behind_the_planet_and_half_at_the_shadows_edge():
    sun, radius = (1.5 * AU, 0, 0), MARS.radii[0]
    assert sunlight((-1.8e7, 0, 0), sun, radius) == 0
    assert sunlight((1.8e7, 0, 0), sun, radius) == 1
    assert sunlight((-1.8e7, radius, 0), sun, radius) == pytest.approx(0.5, abs=0.01)

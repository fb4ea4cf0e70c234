"""The truth and the filters share the propagator, so it is held to closed forms and to brahe's."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import brahe
import numpy as np
import pytest
from scipy.optimize import brentq

from ros_opnav.dynamics.bodies import PLANETS, SUN
from ros_opnav.dynamics.earth import earth_from_icrs
from ros_opnav.dynamics.ephemeris import heliocentric_state
from ros_opnav.dynamics.forces import earth_drag, radiation_pressure, third_body
from ros_opnav.dynamics.orbit import Elements, state_from_elements
from ros_opnav.dynamics.propagator import Propagator, gravity_of
from ros_opnav.geometry.time import SECOND, parse_utc

EARTH, MOON, MARS = PLANETS["earth"], PLANETS["moon"], PLANETS["mars"]
START = parse_utc("2011-04-01T23:30:00Z")  # Most flights here pass midnight, where tables change.
LOW = state_from_elements(Elements(6828e3, 0.001, 1.71, 3.31, 0.0, 1.0), EARTH.mu)
GEOSTATIONARY = state_from_elements(Elements(42164e3, 0.0002, 0.001, 0.0, 0.0, 1.0), EARTH.mu)
ORBIT = 5000 * SECOND


def every_force(degree=40):
    bodies = third_body(SUN, START), third_body(MOON, START)
    surface = earth_drag(0.04, START), radiation_pressure(0.1, EARTH.radii[0])
    return gravity_of(EARTH, START, degree, [*bodies, *surface])


@pytest.mark.parametrize("axis", [2e7, 2e6])  # `body_radii_km` may make the planet that small.
def test_an_eccentric_orbit_follows_keplers_equation(axis):
    e, mean = 0.7, 7.3
    span = round(mean / np.sqrt(MARS.mu / axis**3) * SECOND)
    start = state_from_elements(Elements(axis, e, 0, 0, 0, 0), MARS.mu)
    anomaly = brentq(lambda x: x - e * np.sin(x) - mean, 0, 20)
    expected = axis * np.array([np.cos(anomaly) - e, np.sqrt(1 - e * e) * np.sin(anomaly), 0])
    end = gravity_of(MARS, START, 0).advance(start, START, span)
    assert end[:3] == pytest.approx(expected, abs=0.05)


def test_j2_makes_a_sun_synchronous_orbit_turn_once_a_year():
    start = state_from_elements(Elements(7078e3, 0, np.radians(98.19), 0, 0, 0), EARTH.mu)
    end = gravity_of(EARTH, START, 2).advance(start, START, 10 * 86400 * SECOND)
    normal = np.cross(end[:3], end[3:])
    assert np.degrees(np.arctan2(normal[0], -normal[1])) == pytest.approx(9.856, rel=0.01)


@pytest.mark.parametrize(
    ("start", "seconds", "tolerance"), [(LOW, 5000, 1.5), (GEOSTATIONARY, 86400, 40.0)]
)
def test_every_force_together_agrees_with_brahes_propagator(start, seconds, tolerance):
    """Each force moves the low orbit by more than the tolerance: the field above degree 20 by 17 m,
    drag by 71 m, the Sun and the Moon by 5 m, and sunlight by 9 m. The Sun and the Moon move the
    high orbit by kilometres, and brahe takes them from short series here."""
    brahe.set_global_eop_provider_from_static_provider(brahe.StaticEOPProvider.from_zero())
    epoch = brahe.Epoch.from_datetime(2011, 4, 1, 23, 30, 0.0, 0.0, brahe.TimeSystem.UTC)
    value = brahe.ParameterSource.value
    forces = brahe.ForceModelConfig(
        gravity=brahe.GravityConfiguration.spherical_harmonic(
            40, 40, brahe.GravityModelType.GGM05S
        ),
        drag=brahe.DragConfiguration(
            brahe.AtmosphericModel.HARRIS_PRIESTER, value(1.0), value(2.0)
        ),
        srp=brahe.SolarRadiationPressureConfiguration(
            value(5.0), value(1.0), brahe.EclipseModel.CONICAL
        ),
        third_body=[
            brahe.ThirdBodyConfiguration(body, brahe.EphemerisSource.LowPrecision)
            for body in (brahe.ThirdBody.SUN, brahe.ThirdBody.MOON)
        ],
        mass=value(50.0),
    )
    peer = brahe.NumericalOrbitPropagator(
        epoch, start, brahe.NumericalPropagationConfig.high_precision(), forces, None
    )
    peer.propagate_to(epoch + float(seconds))
    ours = every_force().advance(start, START, seconds * SECOND)
    assert np.linalg.norm(ours[:3] - peer.current_state()[:3]) < tolerance


@pytest.mark.parametrize("degree", [3, 20, 180])
@pytest.mark.parametrize("fixed", [(4.1e6, -3.0e6, 4.2e6), (0.0, 0.0, -6.6e6)])
def test_the_gravity_field_is_brahes_even_over_a_pole(degree, fixed):
    field, axes = brahe.GravityModel.from_model_type(brahe.GravityModelType.GGM05S), earth_from_icrs
    start = np.append(fixed @ axes(START), np.zeros(3))
    speed = gravity_of(EARTH, START, degree).advance(start, START, SECOND // 1000)[3:]
    expected = field.compute_spherical_harmonics(np.array(fixed), degree, degree) @ axes(START)
    assert 1000.0 * speed == pytest.approx(expected, abs=1e-8)


def test_sunlight_presses_with_the_solar_constant_over_c_and_a_push_adds_to_it():
    sun = -heliocentric_state(EARTH, START)[0]
    toward = sun / np.linalg.norm(sun)
    start = np.append(sun - 149597870700.0 * toward, np.zeros(3))
    end = Propagator(EARTH, [radiation_pressure(1.0, 0.0)]).advance(start, START, SECOND, toward)
    assert end[3:] - toward == pytest.approx(-4.54e-6 * toward, rel=2e-3)


def test_about_the_sun_mars_keeps_to_its_ephemeris():
    """Relativity, which is left out, moves it by tens of metres."""
    others = [third_body(planet, START) for planet in PLANETS.values() if planet is not MARS]
    span, start = 10 * 86400 * SECOND, np.concatenate(heliocentric_state(MARS, START))
    expected, pair = heliocentric_state(MARS, START + span)[0], replace(SUN, mu=SUN.mu + MARS.mu)
    pulled, alone = (
        np.linalg.norm(gravity_of(pair, START, 0, each).advance(start, START, span)[:3] - expected)
        for each in (others, [])
    )
    assert pulled < 100.0 and alone > 1e4


@pytest.mark.parametrize(("degree", "span"), [(2, ORBIT), (2, -ORBIT), (40, SECOND)])
def test_the_transition_matrix_matches_differences(degree, span):
    """At 250 km, where drag's gradient shows."""
    start = state_from_elements(Elements(6628e3, 0.001, 0.9, 3.31, 0.0, 1.0), EARTH.mu)
    propagator, sizes = every_force(degree), np.repeat([1.0, 1e-3], 3)
    ahead, behind = (
        np.array([propagator.advance(start + step, START, span) for step in np.diag(sign * sizes)])
        for sign in (1.0, -1.0)
    )
    end, transition = propagator.advance_with_transition(start, START, span)
    assert end == pytest.approx(propagator.advance(start, START, span), abs=1e-6)
    assert np.abs((transition * sizes - (ahead - behind).T / 2) / sizes[:, None]).max() < 1e-3


def test_the_offset_of_two_craft_is_good_to_micrometres_however_the_span_is_cut():
    propagator, pair = every_force(20), [LOW, LOW + np.array([0.6, 0.0, 0.8, 0.0, 0.0, 0.0])]
    at_once = [propagator.advance(each, START, ORBIT) for each in pair]
    for stamp in range(START, START + ORBIT, SECOND):
        pair = [propagator.advance(each, stamp, SECOND) for each in pair]
    assert pair[1] - pair[0] == pytest.approx(at_once[1] - at_once[0], abs=2e-6)


def test_threads_share_it_and_going_back_undoes_going_on():
    propagator, start = every_force(20), LOW.copy()

    def there_and_back(stamp):
        return propagator.advance(propagator.advance(start, stamp, ORBIT), stamp + ORBIT, -ORBIT)

    stamps = [START + k * 6 * ORBIT for k in range(8)]
    with ThreadPoolExecutor(2) as threads:
        ends = np.array([*threads.map(there_and_back, stamps)])
    assert (ends == [*map(there_and_back, stamps)]).all() and (start == LOW).all()
    assert np.abs(ends - LOW).max() < 0.01


@pytest.mark.parametrize(
    ("start", "span"), [(np.nan * LOW, ORBIT), (0.0 * LOW, ORBIT), (LOW, 10**18)]
)
def test_what_cannot_be_propagated_ends_as_nan(start, span):
    assert np.isnan(gravity_of(EARTH, START, 2).advance(start, START, span)).all()

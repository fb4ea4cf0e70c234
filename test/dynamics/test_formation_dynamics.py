import brahe
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from ros_opnav.dynamics.bodies import PLANETS
from ros_opnav.dynamics.orbit import Elements, state_from_elements
from ros_opnav.dynamics.propagator import gravity_of
from ros_opnav.dynamics.relative_elements import ChiefOrbit
from ros_opnav.dynamics.tumbling import inertia_ratios, tumble
from ros_opnav.errors import InputError
from ros_opnav.geometry.time import nanoseconds

EARTH = PLANETS["earth"]
ELEMENTS = np.array([3.0, -20.0, 7.0, -4.0, 5.0, 9.0])


def chief(eccentricity, inclination):
    return state_from_elements(
        Elements(7e6 / (1 - eccentricity), eccentricity, inclination, 3.3, 1.0, 2.0), EARTH.mu
    )


@pytest.mark.parametrize("eccentricity", [0.001, 0.7])
def test_relative_elements_are_brahes(eccentricity):
    state, axis = chief(eccentricity, 1.7), 7e6 / (1 - eccentricity)
    theirs = brahe.state_roe_to_eci(state, ELEMENTS / axis, brahe.AngleFormat.RADIANS) - state
    ours = ChiefOrbit(state, brahe.GM_EARTH).state_from_elements() @ ELEMENTS
    assert ours[:3] == pytest.approx(theirs[:3], abs=2e-3)
    assert ours[3:] == pytest.approx(theirs[3:], abs=2e-6)


@pytest.mark.parametrize(
    ("eccentricity", "inclination"), [(0.0, 0.0), (0.001, 1.7), (0.7, 0.9), (0.3, np.pi)]
)
def test_their_drift_follows_two_orbits_flown_apart(eccentricity, inclination):
    own = chief(eccentricity, inclination)
    orbit, gravity = ChiefOrbit(own, EARTH.mu), gravity_of(EARTH, 0, 0)
    other, span = own + orbit.state_from_elements() @ ELEMENTS, 4.0 / orbit.mean_motion
    own, other = (gravity.advance(each, 0, nanoseconds(span)) for each in (own, other))
    predicted = orbit.state_from_elements(span) @ orbit.drift(span) @ ELEMENTS
    assert predicted[:3] == pytest.approx((other - own)[:3], abs=0.01)


def test_an_escape_has_no_relative_elements():
    with pytest.raises(InputError, match="ellipse"):
        ChiefOrbit(np.array([7e6, 0, 0, 0, 12e3, 0]), EARTH.mu)


def test_tumbling_under_the_gravity_gradient_matches_a_general_integrator():
    moments, place, rate = np.array([2.7, 3.5, 3.1]), np.array([4e6, 5e6, 3e6]), (0.03, 0.01, -0.04)

    def slope(_, state):
        turn, spin = state[:9].reshape(3, 3), state[9:]
        down = place @ turn
        torque = 3 * EARTH.mu * np.cross(down, moments * down) / np.linalg.norm(down) ** 5
        return np.append(np.cross(turn, spin), (torque - np.cross(spin, moments * spin)) / moments)

    end = solve_ivp(slope, (0, 600), np.append(np.eye(3), rate), rtol=1e-10, atol=1e-12).y[:, -1]
    misses = []
    for mu in (EARTH.mu, 0.0):
        state = (0.0, 0.0, 0.0, 1.0), rate
        for _ in range(600):
            state = tumble(*state, inertia_ratios(moments), np.append(place, np.zeros(3)), mu, 1.0)
        misses.append(
            (
                Rotation.from_quat(state[0]).inv() * Rotation.from_matrix(end[:9].reshape(3, 3))
            ).magnitude()
        )
    assert misses[0] < 1e-5 and misses[1] > 1e-3

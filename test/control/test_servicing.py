"""The spiral, the way out, and the mission's decisions."""

import numpy as np
import pytest
from flown import fly_to_port
from scans import write_mesh
from scipy.integrate import solve_ivp

from ros_opnav.control import spiral
from ros_opnav.control.mission import Mission, Phase, Progress, Sensed
from ros_opnav.control.sampled_attitude import SampledAttitude
from ros_opnav.dynamics import formation
from ros_opnav.dynamics.relative_elements import inertial_from_rtn
from ros_opnav.geometry.solids import box
from ros_opnav.scenario.load import load_scenario

MU, RADIUS, J2, ORBIT_S = 3.986004418e14, 6378137.0, 1.08263e-3, 5677.0
CHIEF = np.array([6878e3, 0, 0, 0, *7612.7 * np.array([np.cos(0.9), np.sin(0.9)])])
NOTHING, SEEN, POINT, POSE = (Sensed(k > 0, k == 2, k == 3) for k in range(4))
READY = Progress(True, True, False, True, True, True, 20.0, True)


def coast(state, times):
    def slope(_, y):
        r = np.linalg.norm(y[:3])
        bulge = 1.5 * J2 * (RADIUS / r) ** 2 * (np.array([1, 1, 3]) - 5 * (y[2] / r) ** 2)
        return [*y[3:], *(-MU * y[:3] / r**3 * (1 + bulge))]

    return solve_ivp(slope, (0, times[-1]), state, "DOP853", times, rtol=1e-11, atol=1e-6).y.T


def test_the_elements_foretell_an_integrated_path():
    elements, times = np.array([-60.0, -900.0, 150.0, 80.0, 100.0, -40.0]), np.linspace(0, 6e3, 30)
    deputy = formation.deputy_with(CHIEF, elements)
    assert formation.elements_between(CHIEF, deputy) == pytest.approx(elements, abs=1e-3)
    pairs = zip(coast(CHIEF, times), coast(deputy, times), strict=True)
    flown = [(other - own)[:3] @ inertial_from_rtn(own) for own, other in pairs]
    foretold = formation.path(elements, formation.mean_motion(CHIEF) * times).T
    assert np.abs(flown - foretold).max() < 6.0  # The bulge, over a kilometre.


def test_a_burn_changes_the_elements_as_the_control_matrix_says():
    burn, deputy = np.array([0.01, -0.02, 0.03]), CHIEF.copy()
    deputy[3:] += inertial_from_rtn(CHIEF) @ burn
    expected = formation.CONTROL @ burn / formation.mean_motion(CHIEF)
    assert formation.elements_between(CHIEF, deputy) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("start", [[0, -2e4, 0, 1e3, 0, 600], [40, 9e3, 500, 0, -400, 100]])
def test_the_spiral_arrives_and_every_orbit_on_the_way_is_passively_safe(start):
    elements, goal = np.array(start, float), np.copysign(800.0, start[1])
    for _ in range(40):
        elements = elements + formation.CONTROL @ spiral.spiral_burn(elements, goal, 120.0)
        assert formation.least_separation(elements) > 50.0
        elements = formation.transition(spiral.INTERVAL) @ elements
    assert elements[:2] == pytest.approx([0.0, goal], abs=15.0)


def test_a_departure_from_any_side_does_not_come_back():
    rng = np.random.default_rng(0)
    for place in rng.standard_normal((8, 3)):
        deputy = CHIEF + np.append(30.0 * place / np.linalg.norm(place), rng.normal(0, 0.1, 3))
        elements = formation.elements_between(CHIEF, deputy)
        burn = spiral.departure_burn(elements, 0.3 / formation.mean_motion(CHIEF))
        assert formation.closest_approach(elements + formation.CONTROL @ (0.95 * burn), 15) > 29.0


def fly(*spells):
    mission, phases = Mission(), set()
    for seconds, lidar, camera in spells:
        for _ in range(round(seconds / 4.0)):
            mission.advance(4.0, ORBIT_S, lidar, camera, READY)
            phases.add(mission.phase)
    return mission, phases


@pytest.mark.parametrize("sensed", [(POSE, POSE), (POSE, NOTHING), (NOTHING, POSE)])
def test_it_docks_on_both_sensors_or_on_one_if_the_other_shows_nothing(sensed):
    assert fly((700, *sensed))[0].phase == Phase.FINAL


@pytest.mark.parametrize("sensed", [(POSE, SEEN), (POINT, POSE)])
def test_it_stays_away_while_a_sensor_sees_the_target_but_not_that_pose(sensed):
    mission, phases = fly((2.1 * ORBIT_S, *sensed))
    assert (mission.phase, Phase.ALIGN in phases) == (Phase.RETREAT, False)
    assert "not agreed" in mission.reason


def test_a_gap_is_a_hold_and_a_long_one_a_retreat():
    docking = (100, POSE, POSE)
    assert fly(docking, (20, NOTHING, NOTHING))[0].phase == Phase.HOLD
    assert fly(docking, (20, NOTHING, NOTHING), (40, POSE, SEEN))[0].phase == Phase.FINAL
    assert fly(docking, (220, NOTHING, NOTHING))[0].phase == Phase.RETREAT


def test_far_off_it_stops_drifting_and_then_gives_up_without_a_bearing():
    seen = (100, NOTHING, POINT)
    assert fly(seen, (0.4 * ORBIT_S, NOTHING, NOTHING))[0].may_drift  # An eclipse.
    assert not fly(seen, (ORBIT_S, NOTHING, NOTHING))[0].may_drift
    assert fly(seen, (2 * ORBIT_S, NOTHING, NOTHING))[0].phase == Phase.RETREAT


def guidance(tmp_path, scale, port):
    mesh = write_mesh(box((0, 0, 0), (2.0, 1.6, 2.4)), tmp_path / "box.stl")
    settings = {"target_mesh_file": str(mesh), "target_scale": scale, "target_port_m": port}
    return load_scenario("servicing_mission", settings).nodes["servicing_guidance"]


@pytest.mark.parametrize(
    ("scale", "port"), [(1, [1, 0, 0]), (1, [0.3, -0.8, 0]), (1, [0, 0, 1.2]), (3, [-3, 0, 1])]
)
def test_it_docks_at_a_port_on_any_face_from_a_standoff_that_suits_the_size(tmp_path, scale, port):
    params = guidance(tmp_path, scale, port)
    assert params.settings.standoff == pytest.approx(8 * scale * np.hypot(1.28, 1.2), rel=0.04)
    gap, facing, off_axis, _ = fly_to_port(params, seed=0)
    outward = np.trunc(1.001 * np.divide(port, scale) / (1.0, 0.8, 1.2))
    assert np.linalg.norm(np.cross(gap, outward)) < 0.01 and -0.1 < gap @ outward <= 0
    assert facing @ outward < -np.cos(np.radians(1))
    assert off_axis < 10  # The target stays in the sensors' view.


def test_momentum_that_a_slew_has_only_borrowed_is_not_dumped(tmp_path):
    params = guidance(tmp_path, 1, [1, 0, 0])
    inertia, wheels = np.array(params.chaser_inertia_kg_m2), params.wheels
    control, rate = SampledAttitude(inertia, wheels), np.radians([0.0, 1.0, 0.0])
    speeds = np.linalg.pinv(wheels.axes.T) @ (-inertia * rate) / wheels.inertia
    control.check_momentum(speeds, -rate, patience=1.0)
    assert not control.dumping
    control.check_momentum(speeds, 0 * rate, patience=1.0)
    assert control.dumping

"""Any sensor and navigator on any spacecraft, by adding its section."""

import json

import numpy as np
import pytest
import yaml

from ros_opnav.api import InputError, replay_bag, run_scenario
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.graph.messages.markers import for_show
from ros_opnav.resources import builtin_scenarios
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario

pytestmark = pytest.mark.undrawn
STARS = {
    "gyro": {},
    "star_camera": {"fov_deg": 12.0, "bits": 12},
    "star_tracker": {},
    "attitude_filter": {},
}
LIDAR = {"lidar": {"handover_range_m": 20.0}, "lidar_navigator": {}}
CAMERA = {"target_camera": {"fov_deg": 18.0}, "monocular_navigator": {}}
PLANET = {"camera": {}, "planet_finder": {}, "orbit_filter": {}}
SLAM = {"gyro": {}, "flash_lidar": {"fov_deg": 28.0}, "slam": {"particles": 10}}
GROUPS = [STARS, LIDAR, CAMERA, PLANET, SLAM, {"segment_camera": {}, "segment_navigator": {}}]
SPACECRAFT = [name for name in builtin_scenarios() if name != "celestial_orbit"]


def with_sections(folder, name, added, without=(), **shared):
    document = yaml.safe_load(builtin_scenarios()[name].read_text())
    document["/**"]["ros__parameters"] |= {"checks": [], **shared}
    document = {key.removeprefix("/**/"): section for key, section in document.items()}
    document = {key: section for key, section in document.items() if key not in without}
    for node, values in added.items():
        document.setdefault(node, {"ros__parameters": values})
    path = folder / "mixed.yaml"
    path.write_text(yaml.safe_dump(document, sort_keys=False))
    return path


@pytest.mark.parametrize("name", SPACECRAFT)
def test_a_built_in_scenario_renames_no_topic(name):
    # A world listens for the length of its next step only where guidance gives it.
    paced = ["servicing:mission/status:=mission/status"] * (name == "servicing_mission")
    rules = load_scenario(name).shared.wiring
    if name == "slam_tumbling":  # Its observer is told to thrust, and asked for inertial truths.
        assert all(rule.startswith(("observer:", "flash_camera:truth/")) for rule in rules)
    else:
        assert rules == paced


@pytest.mark.parametrize("name", ["mars_pointing", "lidar_docking", "monocular_roe1"])
def test_every_navigator_is_scored_and_drawn_on_every_spacecraft(tmp_path, name):
    everything = {node: values for group in GROUPS for node, values in group.items()}
    scenario = load_scenario(with_sections(tmp_path, name, everything))
    (viewer,) = (node for node in scenario.nodes if node.endswith("visualizer"))
    for node in ("star_tracker", "orbit_filter", "lidar_navigator", "monocular_navigator", "slam"):
        for watcher in (scenario.scorer, viewer):
            assert set(scenario.outputs(node)) & set(scenario.inputs(watcher))
    (tmp_path / "resolved.yaml").write_text(scenario.to_yaml())
    assert load_scenario(tmp_path / "resolved.yaml").to_yaml() == scenario.to_yaml()


@pytest.fixture(scope="module")
def three_sensors(tmp_path_factory):
    folder, added = tmp_path_factory.mktemp("three"), CAMERA | STARS | {"gnss": {}}
    shared = {"duration_s": 8.0, "star_period_s": 1.0}
    path = with_sections(folder, "lidar_tumbling", added, ["attitude_sensor"], **shared)
    checks = {"checks": ["monocular_navigator.position_rms_m <= 0.05"]}
    return path, folder / "run", run_scenario(path, folder / "run", checks, record=True)


@pytest.mark.drawn
def test_two_navigators_of_one_target_run_side_by_side_on_the_stars_attitude(three_sensors):
    _, run, summary = three_sensors
    metrics = summary["metrics"]
    assert summary["passed"]
    assert metrics["position_rms_m"] < 0.005
    assert metrics["monocular_navigator.attitude_rms_deg"] < 3
    assert metrics["attitude_rms_arcsec"] < 10
    # The spacecraft's own 7.7 km/s, across the star camera's axis.
    assert metrics["star_error_median_arcsec"] == pytest.approx(5.3, abs=2)
    assert len(read_table(run / "monocular_navigator/poses.csv")["time_s"]) > 30


def test_such_a_run_replays_to_the_same_scores(three_sensors, tmp_path):
    _, run, summary = three_sensors
    replayed = replay_bag(run / "bag", tmp_path / "again")
    assert replayed["metrics"] == summary["metrics"]
    assert (tmp_path / "again/estimates/monocular_navigator_target_pose.tum").exists()


def test_such_a_run_is_the_same_over_dds(three_sensors, opnav):
    path, _, summary = three_sensors
    opnav("run", path, "--distributed", "--out=out")
    assert (
        json.loads((opnav.folder / "out/summary.json").read_text())["metrics"] == summary["metrics"]
    )


def test_the_scorers_list_says_which_navigator_flies(tmp_path):
    path = with_sections(tmp_path, "lidar_tumbling", CAMERA)
    scenario = load_scenario(path, {"scorer.nodes": ["monocular_navigator"]})
    assert set(scenario.outputs("monocular_navigator")) & set(scenario.inputs("approach_guidance"))
    assert "lidar_navigator/target/pose" in [t.name for t in scenario.outputs("lidar_navigator")]


@pytest.mark.parametrize(
    ("name", "added", "shared", "metric", "most"),
    [
        ("mars_pointing", LIDAR, {"duration_s": 10.0}, "lidar_navigator.position_rms_m", 0.01),
        ("monocular_roe2", LIDAR, {"duration_s": 15.0}, "lidar_navigator.position_rms_m", 0.01),
        ("slam_periodic_orbit", STARS, {"duration_s": 50.0}, "star_error_median_arcsec", 20),
        ("lidar_flyaround", SLAM, {"duration_s": 4.0}, "slam.position_rms_m", 3),
    ],
)
def test_an_added_navigator_gets_the_right_answer(tmp_path, name, added, shared, metric, most):
    summary = run_scenario(with_sections(tmp_path, name, added, **shared), tmp_path / "run")
    assert summary["metrics"][metric] < most


def test_forces_and_thrusters_are_chosen_by_parameters(tmp_path):
    """Unguided, the chaser falls behind as a quadratic in the difference of drag."""
    places = []
    for number, drag in enumerate((0.0, 2.0)):
        left_out = ["approach_guidance", "thermal_imager"]
        shared = {"duration_s": 20.0, "step_s": 2.0}
        path = with_sections(tmp_path, "lidar_tumbling", {}, left_out, **shared)
        settings = {"rendezvous.forces": "full", "rendezvous.drag_m2_kg": [drag, 0.0]}
        run_scenario(path, tmp_path / str(number), settings)
        places.append(read_table(tmp_path / f"{number}/history.csv")["x_m"])
    lag = places[0] - places[1]
    assert lag[10] == pytest.approx(4 * lag[5], rel=0.05)
    density = lag[10] / (0.5 * 20.0**2) / (0.5 * 2.0 * 7400.0**2)
    assert 1e-12 < density < 1e-11  # At 400 km.


@pytest.mark.parametrize(
    ("name", "added", "without", "complaint"),
    [
        ("slam_asteroid", LIDAR, [], "attitude, which lidar_navigator needs; add attitude_sensor"),
        ("slam_asteroid", {}, ["gyro"], "imu/data_raw, which slam needs; add gyro"),
        ("lidar_tumbling", {"formation": {}}, [], "rendezvous and formation both publish"),
        ("lidar_tumbling", {"target_pointing": {}}, [], "both publish thrusters/command"),
        ("monocular_roe1", PLANET, ["gnss"], "every step, but orbit_filter .* add gnss"),
        ("celestial_orbit", {"lidar": {}}, [], "no node publishes truth/target"),
    ],
)
def test_a_graph_that_cannot_run_is_refused(tmp_path, name, added, without, complaint):
    with pytest.raises(InputError, match=complaint):
        load_scenario(with_sections(tmp_path, name, added, without, image_period_s=10.0))


def test_a_parameter_of_forces_that_are_off_is_refused():
    with pytest.raises(InputError, match="drag_m2_kg counts only with forces: full"):
        load_scenario("lidar_tumbling", {"rendezvous.drag_m2_kg": [0.1, 0.0]})


def test_a_large_mesh_is_drawn_without_holes():
    import trimesh

    ball = trimesh.creation.icosphere(6)
    shown = for_show(Mesh(np.array(ball.vertices), np.array(ball.faces)))
    assert len(shown.triangles) <= 20_000
    assert trimesh.Trimesh(shown.vertices, shown.triangles).area == pytest.approx(
        4 * np.pi, rel=0.02
    )

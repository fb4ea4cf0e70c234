"""The servicing mission in parts, and its navigator alone."""

import numpy as np
import pytest
from outsider import NOW, camera_info, cloud, image, static_links, write_bag
from PIL import Image
from scans import Scanner
from scipy.spatial.transform import Rotation
from views import Studio

from ros_opnav.api import Camera, InputError, replay_bag, run_scenario
from ros_opnav.formats.meshes import load_mesh
from ros_opnav.msg import TargetStatus
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario

KNOWN = [0.1, 1.0, 0.2, 0.2]
NEAR = {
    "servicing.relative_elements_m": [0, -12, 0, 0, 0, 0],
    "servicing.orbit_errors_m": KNOWN,
    "fused_navigator.orbit_sigmas_m": KNOWN,
    "servicing_guidance.standoff_m": 9.0,
    "servicing_guidance.circle_speed_m_s": 0.15,
    "seed": 1,
}


def test_angles_and_burns_give_the_range_and_the_bag_replays(tmp_path):
    flown = run_scenario("servicing_mission", tmp_path / "run", {"duration_s": 2400}, record=True)
    history, metrics = read_table(tmp_path / "run/history.csv"), flown["metrics"]
    assert history["range_sigma_m"][-1] < 0.5 * history["range_sigma_m"][0]
    assert abs(history["range_error_m"][-1]) < 3 * history["range_sigma_m"][-1]
    assert history["across_error_m"][-1] < 8 and metrics["least_separation_m"] > 100
    assert {2.0, 4.0, 60.0} >= {np.diff(history["time_s"]).min(), np.diff(history["time_s"]).max()}
    replayed = replay_bag(tmp_path / "run/bag", tmp_path / "again")["metrics"]
    assert replayed["far_nees"] == pytest.approx(metrics["far_nees"])


def test_it_docks_on_the_camera_when_the_lidar_flips_on_the_way_in(tmp_path):
    """With this seed, 71% of one flipped scan lies on the model, and the port is far round."""
    flipped = NEAR | {"lidar.flips_s": [330, 1e6], "seed": 2}
    summary = run_scenario("servicing_mission", tmp_path, flipped)
    metrics, history = summary["metrics"], read_table(tmp_path / "history.csv")
    assert metrics["lateral_error_m"] < 0.01 and metrics["attitude_error_deg"] < 0.5
    assert metrics["closing_speed_m_s"] == pytest.approx(0.03, abs=0.005)
    assert 0.2 < metrics["pose_nees"] < 3
    after = history["time_s"] > 330
    assert 3 in history["lidar_mode"][~after] and 3 not in history["lidar_mode"][after]
    assert Image.open(tmp_path / "mission.gif").n_frames > 20


@pytest.mark.undrawn
@pytest.mark.parametrize("along_m", [-400, -60])
def test_the_camera_gives_a_bearing_of_a_target_that_is_neither_a_point_nor_a_shape(
    tmp_path, along_m
):
    settings = {"servicing.relative_elements_m": [0, along_m, 0, 0, 0, 0], "duration_s": 200}
    run_scenario("servicing_mission", tmp_path, NEAR | settings | {"lidar.outages_s": [0, 1e6]})
    history = read_table(tmp_path / "history.csv")
    assert (history["camera_mode"][history["time_s"] > 100] == TargetStatus.BEARING).all()
    assert history["across_error_m"][-1] < 3 * history["across_sigma_m"][-1] < 5


def test_a_standoff_inside_the_target_is_refused():
    with pytest.raises(InputError, match="standoff_m must be at least 5"):
        load_scenario("servicing_mission", {"servicing_guidance.standoff_m": 4})


def test_alone_on_a_bench_it_finds_how_the_camera_is_really_mounted(tmp_path):
    rng, studio = (
        np.random.default_rng(0),
        Studio("client", 1.0, Camera(400, 400, 600, 600, 199.5, 199.5)),
    )
    scanner, entries, truths = Scanner(load_mesh("client", 1.0)), [], []
    stated, place = Rotation.from_quat([-0.5, 0.5, -0.5, 0.5]), np.array([0.0, 0.3, 0.1])
    real = stated * Rotation.from_rotvec(np.radians([0.5, -0.6, 0.3]))
    entries.append(("/tf_static", static_links(("laser", "usb", place, stated))))
    for step in range(20):
        at, turn = NOW + 0.1 * step, Rotation.from_rotvec([0.4, 0.5, 2.3 + 0.004 * step])
        truths.append(position := np.array([9.0 - 0.01 * step, 0.2, -0.1]))
        points = scanner.scan(turn, position, rng, noise=0.001, outliers=0.02).astype("f4")
        seen = (real.inv() * turn).as_matrix(), real.inv().apply(position - place)
        frame = studio.take(*seen, np.array([0.36, -0.48, -0.8]))
        entries.append(("/lidar/points", cloud(dict(zip("xyz", points.T, strict=True)), at)))
        entries.append(("/camera/camera_info", camera_info(400, 600.0, at)))
        entries.append(("/camera/image_raw", image(frame, "mono8", at)))
    bag = write_bag(tmp_path / "bag", entries)
    replay_bag(bag, tmp_path / "out", "fused_navigator", {"target_model": "client"})
    poses, mounts = (
        np.loadtxt(tmp_path / f"out/estimates/{name}.tum")
        for name in ("target_pose", "fusion_alignment")
    )
    assert np.linalg.norm(poses[-1, 1:4] - truths[-1]) < 0.005
    assert np.degrees((Rotation.from_quat(poses[-1, 4:]) * turn.inv()).magnitude()) < 0.3
    assert np.degrees((Rotation.from_quat(mounts[-1, 4:]) * real.inv()).magnitude()) < 0.25

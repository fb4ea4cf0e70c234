"""Hardware that is not what the software was told, and error bars that hold all the same."""

import math
from pathlib import Path

import numpy as np
import pytest

from ros_opnav.api import Camera, run_scenario
from ros_opnav.estimation.innovations import InnovationTest
from ros_opnav.geometry.scan_window import Window
from ros_opnav.geometry.solids import box
from ros_opnav.graph.hardware import ERROR_SOURCES, ErrorParameters
from ros_opnav.nodes.registry import FLIGHT, node_class
from ros_opnav.nodes.simulated.lidar import LidarParameters
from ros_opnav.nodes.simulated.true_camera import exposed, true_lens
from ros_opnav.perception.lidar.sensitivity import fit_sensitivity
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import run_silently
from ros_opnav.sensors.lidar import Lidar, LidarFlaws, Sighting
from ros_opnav.sensors.target import Target

pytestmark = pytest.mark.undrawn
SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"


def fly(folder, scenario, **settings):
    (folder := folder / str(len(list(folder.iterdir())))).mkdir()
    named = {name.replace("__", "."): value for name, value in settings.items()}
    summary = run_silently(load_scenario(scenario, named), folder)
    return summary["metrics"] | {"warnings": summary["warnings"], "folder": folder}


@pytest.mark.parametrize("name", FLIGHT)
def test_no_flight_node_is_told_the_errors(name):
    drawn = {f"{key}_error_{each.unit}" for key, each in ERROR_SOURCES.items()} | {"true_mesh_file"}
    assert not drawn & node_class(name).model.model_fields.keys()


def test_a_typical_lens_errs_as_stated():
    design = Camera.ideal(512, 512, 1.0)
    lenses = [
        true_lens(design, ErrorParameters(seed=seed, sensor_errors="typical"), "camera")
        for seed in range(300)
    ]
    assert np.std([lens.fx / design.fx for lens in lenses]) == pytest.approx(0.001, rel=0.15)
    assert np.std([lens.cy for lens in lenses]) == pytest.approx(0.5, rel=0.15)
    only = [ErrorParameters(seed=seed, camera_distortion_error_px=2.0) for seed in range(100)]
    corner = design.rays(design.corners()[:1])
    shifts = [true_lens(design, each, "").project(corner) - design.corners()[0] for each in only]
    assert math.sqrt(np.mean(np.square(shifts)) * 2) == pytest.approx(2.0, rel=0.2)
    assert true_lens(design, ErrorParameters(), "camera") == design


def test_a_rolling_shutter_reads_the_top_first():
    frame = exposed(lambda delay: np.full((16, 2), delay), 0.5, 0.8)
    assert frame[[0, -1], 0] == pytest.approx([0.85, 0.15])


def test_a_lidars_ranges_take_its_bias_and_scale_and_grazing_beams_are_lost():
    quiet = {"flight_sigma_m": 0.0, "outlier_fraction": 0.0, "divergence_mrad": 0.0}
    model, wall = LidarParameters(**quiet).scanner, Target(box((0, 0, 0), (0.2, 60, 60)), None)

    def scan(flaws, turn_deg):
        c, s = math.cos(math.radians(turn_deg)), math.sin(math.radians(turn_deg))
        turn, still = np.array([[c, -s, 0], [s, c, 0], [0, 0, 1]]), np.zeros(3)
        seen = Sighting(turn, np.array([20.0, 0, 0]), still, still)
        lidar = Lidar(model, wall, np.random.default_rng(0), flaws)
        return lidar.scan(0.0, seen, Window(0, 0, 1e-4, 1e-4), "raster")[0]

    assert scan(LidarFlaws(0.05, 0.01), 0)[:, 0] == pytest.approx(19.9 * 1.01 + 0.05, abs=1e-4)
    grazing = LidarFlaws(grazing=math.radians(10))
    assert (len(scan(grazing, 79)) > 900, len(scan(grazing, 81))) == (True, 0)


def test_a_larger_target_moves_the_fit_of_a_corner_by_that_corner():
    rng, faces = np.random.default_rng(0), np.repeat(np.eye(3), 200, axis=0)
    on_model = rng.uniform(-1, 1, (600, 3)) * (1 - faces) - faces
    place = np.array([1e3, 1e3, 1e3])
    by_bias, by_size = fit_sensitivity(on_model + place, faces, place).T
    assert by_size == pytest.approx([-1, -1, -1, 0, 0, 0], abs=2e-3)
    assert by_bias == pytest.approx([3**-0.5] * 3 + [0] * 3, abs=2e-3)


def test_the_innovation_test_is_quiet_on_noise_and_finds_a_steady_offset():
    rng, test = np.random.default_rng(0), InnovationTest()
    assert {test.add(draw, np.eye(3)) for draw in rng.standard_normal((3000, 3))} == {1.0}
    for draw in rng.standard_normal((100, 3)):
        if test.add(draw + np.array([1.2, 0, 0]), np.eye(3)) > 1.0:
            break
    assert test.misfit


def test_a_wrong_principal_point_is_allowed_for_once_its_sigma_is_stated(tmp_path):
    nominal = load_scenario(SHORT).nodes["camera"].camera()
    (file := tmp_path / "off.yaml").write_text(
        f"image_width: {nominal.width}\nimage_height: {nominal.height}\n"
        f"camera_matrix: [{nominal.fx}, 0, {nominal.cx + 1},"
        f" 0, {nominal.fy}, {nominal.cy}, 0, 0, 1]\n"
        "distortion_coefficients: [0, 0, 0, 0, 0]\n"
    )
    blind = fly(tmp_path, SHORT, planet_finder__calibration_file=str(file))
    told = fly(tmp_path, SHORT, planet_finder__calibration_file=str(file), camera_center_sigma_px=1)
    assert blind["orbit_nees"] > 10 and told["orbit_nees"] < 3 and told["fix_nees"] < 3
    # The sigma changes nothing in the world: the first image is the same.
    first = [read_table(run["folder"] / "fixes.csv")["error_u_px"][0] for run in (blind, told)]
    assert first[0] == first[1] == pytest.approx(-1, abs=0.3)


def test_a_principal_points_error_is_followed_from_the_frames_corner_to_its_centre(tmp_path):
    sizes = {"camera_center_error_px": 1, "camera_center_sigma_px": 1}
    assert fly(tmp_path, "mars_pointing", seed=0, **sizes)["orbit_nees"] < 3


def test_a_lidars_mount_is_not_averaged_away(tmp_path):
    askew = [0.0, 0.0, math.sin(math.radians(0.05)), math.cos(math.radians(0.05))]
    common = {"duration_s": 12.0, "lidar_navigator__body_from_lidar_xyzw": askew}
    blind = fly(tmp_path, "lidar_tumbling", **common)
    told = fly(tmp_path, "lidar_tumbling", **common, lidar_mount_sigma_deg=0.1)
    assert told["position_rms_m"] == pytest.approx(9.2 * math.radians(0.1), rel=0.1)
    assert blind["pose_nees"] > 30 and 0.3 < told["pose_nees"] < 2


def test_a_manoeuvre_is_reported_and_followed(tmp_path):
    burn = [400.0, 0.0, 0.0, 0.002]
    run = fly(tmp_path, "monocular_roe3", duration_s=900.0, formation__target_burns=burn)
    (warning,) = run["warnings"]
    assert "segment_navigator: the innovations do not fit" in warning
    poses = read_table(run["folder"] / "poses.csv")
    assert poses["nees"][poses["time_s"] > 700].mean() < 3


def test_typical_errors_have_checks_of_their_own(tmp_path):
    summary = run_scenario(
        "lidar_tumbling", tmp_path, {"sensor_errors": "typical", "duration_s": 10}
    )
    assert summary["passed"] and summary["metrics"]["position_rms_m"] > 0.002


def test_setting_the_design_through_a_navigator_says_what_to_set_instead(caplog):
    load_scenario("lidar_tumbling", {"lidar_navigator.target_scale": 1.01})
    assert "changes the truth too" in caplog.text and "target_size_error_percent" in caplog.text

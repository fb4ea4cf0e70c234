"""A camera's uncertainty widens each one-frame answer by what a wrong camera really does to it."""

from dataclasses import replace

import numpy as np
import pytest
import rooms
from independent_renderer import render_sphere
from independent_sky import draw, photograph, star_spots
from scans import pose_error
from scipy.spatial.transform import Rotation
from views import MANGO, Studio

from ros_opnav import api
from ros_opnav.api import Camera, InputError, Target
from ros_opnav.cli.flags import CameraFlags
from ros_opnav.formats.calibration import calibration_yaml
from ros_opnav.perception.lidar.model import ReferenceModel
from ros_opnav.scenario.cameras import with_calibration
from ros_opnav.scenario.load import load_flight

TURN = Rotation.from_rotvec([0.5, 0.6, 0.1])
DEPTH = Camera(rooms.WIDTH, rooms.HEIGHT, rooms.FOCAL, rooms.FOCAL, 319.5, 239.5)


def zoomed(camera, share):
    return replace(camera, fx=camera.fx * (1 + share), fy=camera.fy * (1 + share))


def added(wide, plain):
    return np.sqrt((wide - plain).diagonal())


@pytest.mark.parametrize("center", [(-0.6, -1.2, 5.5), (0.0, 0.0, 3.0), (3.6, -1.8, 14.7)])
def test_a_planet(center):
    camera, rng = Camera(256, 256, 300, 300, 127.5, 127.5), np.random.default_rng(0)
    image = render_sphere(256, 300, np.array(center), np.array([0.6, 0, -0.8]), rng)
    plain = api.find_planet(image, camera, Target((1, 1, 1)))
    shifted = [replace(camera, **{key: value}) for key in ("cx", "cy") for value in (124.5, 130.5)]
    for sigma, wrong in (
        ({"focal_sigma": 0.02}, [zoomed(camera, 0.02), zoomed(camera, -0.02)]),
        ({"center_sigma_px": 3}, shifted),
    ):
        wide = api.find_planet(image, replace(camera, **sigma), Target((1, 1, 1)))
        others = [api.find_planet(image, each, Target((1, 1, 1))) for each in wrong]
        moved = [o.range_m * o.direction - plain.range_m * plain.direction for o in others]
        assert wide.range_m == plain.range_m
        either_way = np.linalg.norm(moved, axis=0) / np.sqrt(2)
        expected = pytest.approx(either_way, rel=0.1, abs=5e-4 * center[2])
        assert added(wide.covariance, plain.covariance) == expected


def test_a_pose_is_widened_and_never_refused():
    model, prior = api.load_edge_model("tango"), (TURN.as_matrix(), np.array([0.3, -0.2, 6.0]))
    image = Studio().take(*prior, np.array([0.0, 0.6, -0.8]))
    cameras = MANGO, zoomed(MANGO, 0.02), replace(MANGO, focal_sigma=0.2)
    plain, wrong, wide = (api.solve_pose(image, camera, model, prior) for camera in cameras)
    assert np.array_equal(wide.position, plain.position)
    expected = pytest.approx(np.abs(wrong.position - plain.position), rel=0.1, abs=1e-3)
    assert added(wide.covariance, plain.covariance)[:3] / 10 == expected


def test_a_depth_image():
    mesh, prior = rooms.mockup(), (TURN.as_matrix(), np.array([0.3, -0.2, 1.0]))
    depth, model = (
        rooms.depth_image(mesh.moved(*prior), np.random.default_rng(0)),
        ReferenceModel(mesh),
    )
    camera = replace(zoomed(DEPTH, 0.02), focal_sigma=0.02)
    points = api.points_from_depth(depth, camera)
    plain, wide = (api.solve_cloud(points, model, prior, camera=each) for each in (None, camera))
    assert np.array_equal(wide.position, plain.position)
    error = pose_error(wide, TURN, prior[1])
    assert error @ np.linalg.solve(plain.covariance, error) > 20
    assert 0.5 < error @ np.linalg.solve(wide.covariance, error) < 10


def test_stars_to_one_side():
    rng, size = np.random.default_rng(0), (1024, 768)
    pixels, flux = star_spots(TURN, 30, size, rng)
    left = pixels[:, 0] < 450
    image = photograph(draw(pixels[left], flux[left], size), rng)
    camera = Camera.ideal(*size, np.radians(30))

    def solve(camera, calibrated=True):
        return api.solve_stars(image, camera, calibrated=calibrated)

    plain, wide = solve(camera), solve(replace(camera, focal_sigma=1e-3))
    turn = plain.icrs_from_camera.T @ solve(zoomed(camera, 1e-4)).icrs_from_camera
    expected = pytest.approx(np.abs(Rotation.from_matrix(turn).as_rotvec()), abs=3e-6)
    assert added(wide.covariance, plain.covariance) / 10 == expected
    assert wide.ra_dec_sigma == pytest.approx(np.sqrt(wide.covariance[1, 1]))

    shifted = solve(replace(camera, center_sigma_px=2))
    assert added(shifted.covariance, plain.covariance)[:2] == pytest.approx(2 / camera.fx, rel=0.1)
    assert shifted.ra_dec_sigma < 0.1 * 2 / camera.fx
    fitted = (solve(replace(camera, focal_sigma=s), calibrated=False) for s in (0, 0.02))
    assert np.array_equal(*(each.covariance for each in fitted))


@pytest.fixture
def stated(tmp_path):
    camera = replace(DEPTH, focal_sigma=0.0005, center_sigma_px=3)
    (tmp_path / "stated.yaml").write_text(calibration_yaml(camera, "stated"))
    return tmp_path / "stated.yaml"


def test_the_flag_and_its_defaults(stated):
    (plain := stated.with_stem("plain")).write_text(stated.read_text().partition("focal_sigma")[0])
    for flags, expected in (
        ((40, None, None), (0.02, 0.011 * 640)),
        ((40, None, 0), (0, 0)),
        ((None, plain, None), (0.001, 0)),
        ((None, stated, None), (0.0005, 3)),
        ((None, stated, 1), (0.01, 3)),
        ((None, stated, 0), (0, 0)),
    ):
        camera = CameraFlags(*flags).for_image(np.zeros((480, 640)))
        assert (camera.focal_sigma, camera.center_sigma_px) == pytest.approx(expected)
    assert api.read_calibration(plain).focal_sigma == 0.001
    for bad in (-1, 101, np.nan, np.inf):
        with pytest.raises(InputError, match=r"--focal-sigma-percent .*: must be from 0 to 100"):
            CameraFlags(40, None, bad)
    stated.write_text(stated.read_text().replace("center_sigma_px: ", "center_sigma_px: -"))
    with pytest.raises(InputError, match=r"stated\.yaml: center_sigma_px must be from 0"):
        api.read_calibration(stated)


def test_a_run_takes_the_sigmas_that_the_user_has_not_set(stated):
    scenario = load_flight("planet_finder", {"camera_center_sigma_px": 1.0, "body": "moon"})
    scenario = with_calibration(scenario, stated)
    for params in (scenario.shared, scenario.nodes["planet_finder"]):
        assert params.camera_focal_sigma_percent == pytest.approx(0.05)
        assert params.camera_center_sigma_px == 1.0

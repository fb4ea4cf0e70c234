import numpy as np
import open3d as o3d
import pytest
from independent_renderer import render_sphere
from scenes import FULL_PHASE, view_of
from scipy.spatial.transform import Rotation

from ros_opnav.formats.meshes import read_mesh
from ros_opnav.geometry.camera import Camera
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.rotations import IDENTITY
from ros_opnav.sensors.attitude import AttitudeSensor
from ros_opnav.sensors.detector import Detector, DetectorSettings
from ros_opnav.sensors.ellipsoid import EllipsoidRenderer
from ros_opnav.sensors.shape_model import ShapeModelRenderer

CAMERA = Camera.ideal(200, 200, np.radians(50))
PLAIN = np.ones((4, 8), np.float32)
SUN = np.array([0.6, -0.48, -0.64])


def ball(radius=1.0, center=(0, 0, 0)):
    mesh = o3d.geometry.TriangleMesh.create_sphere(radius, 80)
    return Mesh(np.asarray(mesh.vertices) + center, np.asarray(mesh.triangles))


def test_a_flat_lit_ellipsoid_covers_the_area_of_its_ellipse():
    camera = Camera.ideal(200, 200, 2e-3)
    renderer = EllipsoidRenderer(camera, (1.0, 0.7, 0.9), PLAIN, lunar_weight=1.0)
    image = renderer.render(view_of(np.array([0, 0, 2000.0]), FULL_PHASE))
    assert image.sum() == pytest.approx(np.pi * 0.7 * (camera.fx / 2000) ** 2, rel=1e-3)


def test_the_ellipsoid_matches_an_independent_renderer_off_axis():
    center, rng = np.array([1.2, -0.8, 5.0]), np.random.default_rng(0)
    ours = EllipsoidRenderer(CAMERA, (1, 1, 1), PLAIN, 0.0).render(view_of(center, SUN))
    theirs = render_sphere(200, CAMERA.fx, center, SUN, rng, blur=0, noise=0, over=24)
    assert np.abs(8 + 190 * ours - theirs).max() < 4


def test_a_map_is_seen_with_north_up_and_east_to_the_right():
    albedo = np.zeros((90, 180), np.float32)
    albedo[29:31, 104:106] = 1  # 30° N, 30° E.
    looking_at_meridian = np.array([[0, 1.0, 0], [0, 0, -1], [-1, 0, 0]])
    view = view_of(np.array([0, 0, 4.0]), FULL_PHASE, looking_at_meridian)
    image = EllipsoidRenderer(CAMERA, (1, 1, 1), albedo, 1.0).render(view)
    spot = CAMERA.project(np.array([[0.75**0.5 / 2, -0.5, 4 - 0.75]]))[0]
    assert np.argwhere(image > 0.5).mean(axis=0)[::-1] == pytest.approx(spot, abs=1)


def test_distortion_moves_the_body_where_the_lens_model_says():
    camera = Camera.ideal(200, 200, np.radians(50), (-0.3, 0.1, 0, 0, 0))
    center = np.array([14.0, 10.0, 40.0])
    view = view_of(center, -center / np.linalg.norm(center))
    image = EllipsoidRenderer(camera, (1, 1, 1), PLAIN, 1.0).render(view)
    centroid = (np.indices(image.shape) * image).sum(axis=(1, 2))[::-1] / image.sum()
    r2 = 0.35**2 + 0.25**2
    expected = 99.5 + camera.fx * np.array([0.35, 0.25]) * (1 - 0.3 * r2 + 0.1 * r2**2)
    assert centroid == pytest.approx(expected, abs=0.1)


def test_a_body_behind_the_camera_is_not_drawn():
    view = view_of(np.array([0, 0, -1.5]), -FULL_PHASE)
    assert not EllipsoidRenderer(CAMERA, (1, 1, 1), PLAIN, 0.5).render(view).any()


def test_a_meshed_sphere_looks_like_the_ellipsoid():
    view = view_of(np.array([0.5, 0.2, 4.0]), SUN, Rotation.from_rotvec([1, 2, 3]).as_matrix())
    meshed = ShapeModelRenderer(CAMERA, ball(), PLAIN, 0.5).render(view)
    exact = EllipsoidRenderer(CAMERA, (1, 1, 1), PLAIN, 0.5).render(view)
    assert np.abs(meshed - exact).sum() < 0.02 * exact.sum()


def test_a_mesh_casts_shadows():
    planet, moon = ball(), ball(0.2, (0, 0, -1) + 1.5 * SUN)
    both = Mesh(
        np.vstack([planet.vertices, moon.vertices]),
        np.vstack([planet.triangles, moon.triangles + len(planet.vertices)]),
    )
    view = view_of(np.array([0, 0, 8.0]), SUN)
    alone, shaded = (ShapeModelRenderer(CAMERA, m, PLAIN, 0.0).render(view) for m in (planet, both))
    assert alone[100, 100] == pytest.approx(0.64, abs=0.05)
    assert shaded[100, 100] == 0


def test_vesta_has_its_published_size(real_data):
    mesh = read_mesh(real_data / "meshes/vesta.obj", 1000.0)
    image = ShapeModelRenderer(CAMERA, mesh, PLAIN, 1.0).render(view_of([0, 0, 1e6], FULL_PHASE))
    radius = np.sqrt((image > 0.4).sum() / np.pi) / CAMERA.fx * 1e6
    assert 2.3e5 < radius < 3.1e5


@pytest.mark.parametrize("electrons", [0, 10, 5000])
def test_noise_is_shot_plus_read(electrons):
    settings = DetectorSettings(0, 65535, read_noise_e=4, hot_pixel_fraction=0, bits=16)
    detector = Detector((500, 500), settings, np.random.default_rng(0))
    counts = detector.expose(np.full((500, 500), electrons / 65535, np.float32))
    assert counts.dtype == np.uint16
    assert counts.mean() == pytest.approx(0.02 * 65535 + electrons, abs=0.5)
    assert counts.var() == pytest.approx(16 + electrons + 1 / 12, rel=0.02)


def test_noise_has_gaussian_tails():
    settings = DetectorSettings(0, 65535, read_noise_e=100, hot_pixel_fraction=0, bits=16)
    detector = Detector((4000, 4000), settings, np.random.default_rng(0))
    deviates = (
        np.abs(detector.expose(np.zeros((4000, 4000), np.float32)) - np.float32(1310.7)) / 100
    )
    assert (deviates > 4.5).sum() == pytest.approx(16e6 * 6.8e-6, rel=0.35)


def test_hot_pixels_stay_where_they_are():
    settings = DetectorSettings(hot_pixel_fraction=0.01)
    detector = Detector((100, 100), settings, np.random.default_rng(0))
    first, second = (detector.expose(np.zeros((100, 100), np.float32)) > 18 for _ in range(2))
    assert first.sum() == 100
    assert (first == second).all()


def test_the_attitude_sensor_has_its_stated_noise():
    sensor = AttitudeSensor(1e-5, 2e-6, np.random.default_rng(0))
    attitudes, rates = zip(
        *(sensor.measure(IDENTITY, (0.1, 0, 0)) for _ in range(5000)), strict=True
    )
    assert Rotation.from_quat(attitudes).as_rotvec().std(axis=0) == pytest.approx([1e-5] * 3, 0.05)
    assert np.std(rates, axis=0) == pytest.approx([2e-6] * 3, rel=0.05)


def test_a_body_may_leave_the_frame_on_every_side():
    camera = Camera.ideal(32, 24, np.radians(15))
    renderer = EllipsoidRenderer(camera, (1, 1, 1), PLAIN, 0.0)
    for side in ([1, 0], [0, 1], [-1, 0], [0, -1]):
        views = (
            view_of(np.append(s * np.array(side), 20.0), FULL_PHASE) for s in np.arange(0, 12, 0.2)
        )
        lit = [renderer.render(view).any() for view in views]
        assert lit[0] and not lit[-1]

import json

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from views import MANGO, Studio, direction, photographs, pose_miss, rough_prior

from ros_opnav.api import Camera, InputError, NotSolved, load_edge_model, solve_pose
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.solids import box, cylinder
from ros_opnav.geometry.wireframe import Wireframe
from ros_opnav.perception.edges.backdrop import Backdrop
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.sensors.spacecraft_camera import SpacecraftRenderer

AHEAD, TILT = np.array([0.0, 0.0, 8.0]), Rotation.from_rotvec([0.5, 0.6, 0.1]).as_matrix()
CUBE = box((0, 0, 0), (1, 1, 1))


@pytest.fixture(scope="module")
def tango():
    return load_edge_model("tango")


@pytest.fixture(scope="module")
def studio():
    return Studio()


def quartered(mesh):
    a, b, c = mesh.corners.swapaxes(0, 1)
    d, e, f = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return Mesh.from_corners(
        np.concatenate([np.stack(t, 1) for t in ((a, d, f), (d, b, e), (f, e, c), (f, e, d))])
    )


def test_a_fine_meshs_flip_is_settled_by_shading_or_refused(real_data):
    """A view in which more of Hubble's edges find a match at its half turn."""
    source, rng = (real_data / "meshes/hubble.stl", 0.0025), np.random.default_rng(1)
    studio, model = Studio(*source), load_edge_model(*source)
    scenes = [(*studio.pose(rng), direction(rng, (0, 0, -1), 120)) for _ in range(83)]
    image = studio.take(*scenes[82])
    answer = solve_pose(image, MANGO, model)
    assert answer.method == "edges and shading" and max(pose_miss(answer, *scenes[82][:2])) < 1
    stained = image * (0.7 + 0.3 * np.sin(np.indices(image.shape).sum(axis=0) / 20))  # No edges.
    with pytest.raises(NotSolved, match="two poses fit about as well"):
        solve_pose(stained.astype(image.dtype), MANGO, model)


def test_a_fine_mesh_that_overhangs_the_frame_is_not_taken_for_a_plain_one(real_data):
    """The best pose by edges is 123° off, and shows fewer of them than its rivals do."""
    source, rng = (real_data / "meshes/hubble.stl", 0.0025), np.random.default_rng(1)
    studio = Studio(*source)
    image = [studio.view(rng)[0] for _ in range(30)][-1]
    with pytest.raises(NotSolved, match="no pose puts the model on enough edges"):
        solve_pose(image, MANGO, load_edge_model(*source))


def test_shading_settles_a_flip_against_the_earth_too(real_data):
    source = real_data / "meshes/hubble.stl", 0.0025
    image, *truth = Studio(*source).view(np.random.default_rng(11), earth=True)
    answer = solve_pose(image, MANGO, load_edge_model(*source))
    assert answer.method == "edges and shading" and max(pose_miss(answer, *truth)) < 1.5


@pytest.mark.parametrize("side, stripes, explained", [(60, 1, True), (60, 0, False), (6, 1, False)])
def test_a_render_explains_neither_a_few_pixels_nor_an_even_patch(side, stripes, explained):
    rng, facets = np.random.default_rng(0), np.zeros((4, 100, 100), np.float32)
    facets[0, :side, :side] = 1.0
    drawn = facets[0] * (1.0 + stripes * (np.arange(100) % 2))
    seen = np.where(facets[0], 80.0 * drawn, rng.uniform(0, 200, drawn.shape))
    seen += rng.normal(size=seen.shape)
    assert (Backdrop(seen, facets).compared(drawn).misfit < 0.018) == explained


def test_a_cube_shows_nine_of_twelve_edges_however_it_is_divided_or_wound():
    wireframe = Wireframe(quartered(quartered(CUBE)))
    assert np.linalg.norm(np.diff(wireframe.ends, axis=1), axis=2).ravel() == pytest.approx(
        [1] * 12
    )
    ends = wireframe.segments(wireframe.pieces(TILT, 2 * AHEAD, MANGO, 10.0))[0]
    assert np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) == pytest.approx([1] * 9)


def test_a_seam_is_no_edge_but_an_overhang_is():
    """A plank on a cube, flush with its front, where they meet along 1 m of each one's edge."""
    parts = box((0, 0, 0), (1, 1, 1)), box((0, 0.55, 0), (2, 0.1, 1))
    wireframe = Wireframe(Mesh.joined(parts))
    pieces = wireframe.pieces(np.eye(3), 2 * AHEAD, MANGO, 4.0)
    lengths = [
        np.linalg.norm(np.diff(wireframe.segments(kept)[0], axis=1), axis=2).sum()
        for kept in (pieces, wireframe.without_seams(pieces))
    ]
    assert lengths[0] - lengths[1] == pytest.approx(2.0, abs=0.07)


def test_a_cylinder_shows_its_outline_and_a_plate_hides_half_of_it():
    rod, plate = cylinder((-0.5, 0, 0), (0.5, 0, 0), 0.1), box((0.5, 0, -0.3), (1, 1, 0.01))
    for mesh, length in ((rod, 1.0), (Mesh.joined([rod, plate]), 0.5)):
        wireframe = Wireframe(mesh)
        ends, _, edges = wireframe.segments(wireframe.pieces(np.eye(3), AHEAD, MANGO, 4.0))
        sides = ends[~wireframe.sharp[edges]]
        assert np.ptp(sides[:, :, 0], axis=1) == pytest.approx([length] * 2, abs=0.02)
        assert sorted(sides[:, 0, 1]) == pytest.approx([-0.1, 0.1], abs=1e-3)


def test_the_renderer_gives_lamberts_law_a_shadow_and_the_right_area():
    wall, tile = box((0, 0, 0.005), (1, 1, 0.01)), box((0, 0, -0.2), (0.2, 0.2, 1e-4))
    renderer = SpacecraftRenderer(MANGO, Mesh.joined([wall, tile]), 0.5)
    image = renderer.render(np.eye(3), AHEAD, np.array([0.8, 0.0, -0.6]), np.zeros(3))
    (u, v), (shadow, _) = MANGO.project(np.array([[0.3, 0, 8], [-0.2 * 0.8 / 0.6, 0, 8]])).astype(
        int
    )
    assert image[v, u] == pytest.approx(0.3) and image[v, shadow] == 0.0
    assert image.sum() == pytest.approx(0.3 * (1 - 0.04) * MANGO.fx * MANGO.fy / 64, rel=0.003)


@pytest.mark.parametrize("earth", [False, True])
def test_views_are_solved_with_no_prior(tango, studio, earth):
    rng, misses = np.random.default_rng(7), []
    for _ in range(6):
        image, *truth = studio.view(rng, earth, 90.0, (5.0, 15.0))
        try:
            misses.append(pose_miss(solve_pose(image, MANGO, tango), *truth))
        except NotSolved:
            continue
    assert len(misses) >= 5 and (np.max(misses, axis=0) < (5, 5)).all()


def test_a_bent_lens_and_sixteen_bits_make_no_difference(tango):
    camera = Camera(640, 480, 700.0, 700.0, 330.0, 230.0, (-0.3, 0.1, 0.0, 0.0, 0.0))
    truth = TILT, np.array([0.7, 0.4, 3.0])
    image = Studio(camera=camera).take(*truth, np.array([0.36, -0.48, -0.8]))
    assert np.less(pose_miss(solve_pose(image.astype("u2") * 200, camera, tango), *truth), 1).all()


def test_what_is_not_the_target_is_not_solved(tango, studio):
    rng, sun = np.random.default_rng(3), np.array([0.36, -0.48, -0.8])
    others = [
        np.zeros((580, 752), np.uint8),
        rng.integers(0, 255, (580, 752), np.uint8),
        studio.take(TILT, -AHEAD, sun, rng),
        Studio("satellite").take(TILT, AHEAD, sun),
    ]
    for image in others:
        with pytest.raises(NotSolved):
            solve_pose(image, MANGO, tango)


def test_a_symmetric_model_is_solved_only_with_a_prior():
    brick = box((0, 0, 0), (0.9, 0.6, 0.4))
    model, sun = EdgeModel(brick), np.array([0.36, -0.48, -0.8])
    image = SpacecraftRenderer(MANGO, brick, 0.6).render(TILT, AHEAD, sun, -0.1 * sun[::-1])
    with pytest.raises(NotSolved, match="two poses fit"):
        solve_pose(image, MANGO, model)
    prior = rough_prior(np.random.default_rng(0), TILT, AHEAD)
    assert np.less(pose_miss(solve_pose(image, MANGO, model, prior), TILT, AHEAD), 0.5).all()
    with pytest.raises(InputError, match="in front of the camera"):
        solve_pose(image, MANGO, model, (TILT, -AHEAD))


def test_a_flipped_prior_is_set_aside_where_the_picture_shows_otherwise(tango, studio):
    image = studio.take(TILT, AHEAD, np.array([0.36, -0.48, -0.8]))
    flipped = TILT @ np.diag([-1.0, -1.0, 1.0]), AHEAD
    assert np.less(pose_miss(solve_pose(image, MANGO, tango, flipped), TILT, AHEAD), 1).all()


def test_real_photographs(real_data):
    camera, shots = photographs(real_data / "tango")
    model, rng, refined, found = load_edge_model("tango_speed"), np.random.default_rng(0), [], []
    for image, *truth in shots.values():
        for misses, prior in ((refined, rough_prior(rng, *truth)), (found, None)):
            try:
                misses.append(pose_miss(solve_pose(image, camera, model, prior), *truth))
            except NotSolved:
                continue
    assert np.less(refined, 3).all(axis=1).sum() >= 4
    assert len(found) >= 3 and np.less(found + refined, (10, 5)).all()


def test_a_lit_antenna_tells_a_pose_from_its_half_turn(real_data):
    camera, shots = photographs(real_data / "tango_more", real_data / "tango/camera.yaml")
    image, *truth = shots["lightbox_36.jpg"]
    answer = solve_pose(image, camera, load_edge_model("tango_speed"))
    error = Pose(*truth).step_to(answer.pose)
    assert (error**2 < 9 * answer.covariance.diagonal()).all()


def test_one_lit_face_is_too_little_even_near_a_prior(real_data):
    camera, shots = photographs(real_data / "tango_more", real_data / "tango/camera.yaml")
    image, *truth = shots["synthetic_12.jpg"]
    prior = rough_prior(np.random.default_rng(0), *truth)
    with pytest.raises(NotSolved, match="enough edges"):
        solve_pose(image, camera, load_edge_model("tango_speed"), prior)


def test_the_command(opnav, studio):
    position = np.array([0.2, -0.1, 7.0])
    cv2.imwrite(
        str(opnav.folder / "a.png"),
        studio.take(TILT, position, direction(np.random.default_rng(1), (0, 0, -1), 50)),
    )
    cv2.imwrite(str(opnav.folder / "dark.png"), np.zeros((580, 752), np.uint8))
    calibration = {
        "image_width": 752,
        "image_height": 580,
        "camera_matrix": {"data": MANGO.matrix.ravel().tolist()},
        "distortion_coefficients": {"data": [0.0] * 5},
    }
    (opnav.folder / "camera.yaml").write_text(json.dumps(calibration))
    flags = "--camera", "camera.yaml", "--model", "tango", "--json", "--overlay", "drawn"
    result = opnav("solve", "pose", "a.png", "dark.png", *flags)
    good, dark = map(json.loads, result.stdout.splitlines())
    assert result.returncode == 1 and dark["reason"] == "the image is blank"
    assert (np.abs(good["position_m"] - position) < 3 * np.array(good["position_sigma_m"])).all()
    assert (
        Rotation.from_quat(good["quaternion_xyzw"]) * Rotation.from_matrix(TILT.T)
    ).magnitude() < 0.02
    assert cv2.imread(str(opnav.folder / "drawn/a_overlay.png")).shape == (580, 752, 3)
    result = opnav("solve", "pose", "a.png", "--model", "tango")
    assert (result.returncode, result.stderr) == (2, "opnav: give --fov DEG or --camera FILE\n")

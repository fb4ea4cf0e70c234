"""From heat maps to a pose and a track. The maps are drawn from a known pose, as a perfect network
would give them, so that every right answer has a closed form."""

import cv2
import numpy as np
import pytest
from navigators import lab_navigator
from scipy.spatial.transform import Rotation
from sequences import MESHES
from views import MANGO, Studio, photographs, pose_miss

from ros_opnav.api import Camera, Detector, NotSolved, load_edge_model, solve_pose
from ros_opnav.geometry.pose import Pose
from ros_opnav.navigation.relative.edge_channel import Exposure
from ros_opnav.perception.detector.crops import (
    HALF_SIZE_PX,
    OUTSIDE,
    Window,
    bounding_box,
    cut,
    normalised,
    to_cells,
)
from ros_opnav.perception.detector.detection import detect
from ros_opnav.perception.detector.heat_maps import FLAT, LABEL_SIGMA, LOGIT_GAIN, HeatMaps
from ros_opnav.perception.detector.landmarks import choose_keypoints
from ros_opnav.perception.detector.solve import gated, sharpened
from ros_opnav.perception.edges.model import EdgeModel
from ros_opnav.perception.edges.picture import Picture
from ros_opnav.perception.edges.shader import FINE_PX, Shader
from ros_opnav.perception.edges.shading import settled

TANGO = load_edge_model("tango")
TRUTH = Pose(Rotation.from_rotvec([0.5, 0.6, 0.1]).as_matrix(), np.array([0.4, -0.3, 8.0]))
FLIPPED = TRUTH._replace(rotation=TRUTH.rotation @ np.diag([-1.0, -1.0, 1.0]))
SUN, CELLS = np.array([0.36, -0.48, -0.8]), np.indices((32, 32))[::-1].transpose(1, 2, 0)
# Something is there, but it has no edges.
SMUDGE = cv2.GaussianBlur(
    cv2.circle(np.zeros((580, 752), "u1"), (490, 200), 90, 200, -1), (0, 0), 25
)


def log_gaussians(pixels, sigma):
    return -0.5 * (((CELLS - to_cells(pixels)[:, None, None]) / sigma) ** 2).sum(axis=3)


class Ideal(Detector):
    tied_share = 0.0

    def __init__(self, model, *poses, sigma_px=1.0):
        self.model, self.variance_factor, self.poses, self.sigma_px = model, 1.0, poses, sigma_px
        self.keypoints, self.errors = model.center + model.radius * choose_keypoints(model), 0.0

    def look(self, picture, window):
        maps = np.full((18, 32, 32), -20.0)
        for pose in self.poses:
            center, half_size = bounding_box(window.project(pose.apply(self.model.hull)))
            if np.abs(center - 63.5).max() < 64 and 0.2 < half_size / HALF_SIZE_PX < 2:
                pixels = window.project(self.placed(pose, window) + self.errors)
                sigma = np.hypot(LABEL_SIGMA, self.sigma_px / 4)
                maps[:16] = np.logaddexp(maps[:16], log_gaussians(pixels, sigma))
                maps[16] = log_gaussians(center[None], 1.2)[0] - 2 * FLAT
                maps[17] = LOGIT_GAIN * np.log(half_size / HALF_SIZE_PX)
        return HeatMaps(window, maps / LOGIT_GAIN, 16)


def solved(detector, image=SMUDGE, prior=None, **options):
    return solve_pose(image, MANGO, detector.model, prior, detector=detector, **options)


@pytest.mark.parametrize("focal", [150.0, 2500.0])
def test_a_crop_shows_a_point_where_it_projects_through_a_bent_lens(focal):
    camera = Camera(1280, 960, 900.0, 880.0, 650.0, 470.0, (-0.2, 0.05, 0.0, 0.0, 0.0))
    point, (v, u) = np.array([[0.41, -0.29, 1.0]]), np.indices((960, 1280))
    (x, y), window = camera.project(point)[0], Window.toward(np.array([0.4, -0.3, 1]), focal, 0.7)
    image = np.exp(-((u - x) ** 2 + (v - y) ** 2) / (2 * (2000 / focal) ** 2))
    crop = cut(Picture(image, camera), window)
    weights = np.nan_to_num(crop)
    seen = (np.indices(crop.shape)[::-1] * weights).sum(axis=(1, 2)) / weights.sum()
    assert seen == pytest.approx(window.project(point)[0], abs=0.1)
    assert (normalised(crop) == OUTSIDE).any() == (focal < 1000)
    assert normalised(300 * crop + 20) == pytest.approx(normalised(crop), abs=1e-3)


def test_a_peaks_mean_and_covariance_are_read_from_beside_it():
    covariance, mean = np.array([[2.0, 0.9], [0.9, 1.5]]), np.array([[60.3, 41.8]])
    offsets = CELLS - to_cells(mean)
    squares = (offsets @ np.linalg.inv(covariance + LABEL_SIGMA**2 * np.eye(2)) * offsets).sum(2)
    maps = HeatMaps(Window(np.eye(3), 500.0), np.array([-0.5 * squares] * 3) / LOGIT_GAIN, 1)
    assert maps.peaks_near(mean + 4).pixels == pytest.approx(mean, abs=0.01)
    assert maps.peaks_near(mean).covariances[0] == pytest.approx(16 * covariance, abs=0.7)


def test_a_target_without_edges_is_found_by_its_keypoints():
    answer = solved(Ideal(TANGO, TRUTH))
    assert answer.method == "keypoints" and np.less(pose_miss(answer, *TRUTH), 0.05).all()


def test_the_covariance_is_that_of_the_keypoints_errors():
    model = EdgeModel(TANGO.mesh, 0.0)
    detector, rng, nees = Ideal(model, TRUTH, sigma_px=2.0), np.random.default_rng(0), []
    for _ in range(12):
        detector.errors = rng.normal(
            0, 2 * 8 / Window.around(TRUTH.apply(model.hull)).focal, (16, 3)
        )
        answer = solved(detector, prior=TRUTH)
        error = answer.pose.step_to(TRUTH)
        nees.append(error @ np.linalg.solve(answer.covariance, error) / 6)
    assert 0.5 < np.mean(nees) < 1.5


def test_clear_edges_sharpen_the_keypoints_pose():
    off = TRUTH.moved(np.array([0.0, 0.0, 0.08, 0.025, -0.02, 0.0]))
    answer = solved(Ideal(TANGO, off, sigma_px=3.0), Studio().take(*TRUTH, SUN))
    assert answer.method == "keypoints and edges" and np.less(pose_miss(answer, *TRUTH), 0.5).all()


def test_edges_are_not_taken_from_a_false_fit_beside_loose_keypoints(real_data):
    """On that photograph a trained network errs by about so much, about its loosest axis."""
    camera, shots = photographs(real_data / "tango")
    image, *truth = shots["img000001.jpg"]
    error = np.array([-0.018, 0.061, 0.1, -0.188, -0.096, 0.03])
    covariance = 0.45 * np.outer(error, error) + np.diag([0.01, 0.01, 0.06, 0.02, 0.02, 0.02]) ** 2
    detector = Ideal(load_edge_model("tango_speed"), (truth := Pose(*truth)).moved(error))
    found = detect(picture := Picture(image, camera), detector, truth)
    answer = sharpened(picture, detector, found._replace(covariance=covariance))
    assert answer.method == "keypoints and edges" and pose_miss(answer, *truth)[0] < 4


def test_two_poses_need_a_prior_and_a_wrong_prior_is_set_aside():
    with pytest.raises(NotSolved, match=r"two poses fit .* 180° and 0%"):
        solved(Ideal(TANGO, TRUTH, FLIPPED))
    assert pose_miss(solved(Ideal(TANGO, TRUTH, FLIPPED), prior=FLIPPED), *FLIPPED)[0] < 1
    assert pose_miss(solved(Ideal(TANGO, TRUTH), prior=FLIPPED), *TRUTH)[0] < 1
    with pytest.raises(NotSolved, match="nothing like the target"):
        solved(Ideal(TANGO))


@pytest.mark.parametrize("name", ["cube", "cylinder"])
def test_a_symmetric_mesh_gives_any_of_its_poses_if_that_is_allowed(name):
    model = EdgeModel(MESHES[name])
    truth = TRUTH._replace(position=TRUTH.position * model.radius / TANGO.radius)
    with pytest.raises(NotSolved, match="the model is symmetric"):
        solved(Ideal(model, truth))
    answer = solved(Ideal(model, truth), symmetric=True)
    assert np.less(pose_miss(answer, *truth.nearest(model.symmetry, answer.pose)), 0.2).all()
    assert np.less(pose_miss(solved(Ideal(model, truth), prior=truth), *truth), 0.2).all()


def tracked(navigator, detector, frames, first=0):
    """Each frame is an image, and the poses that the detector sees in it."""
    for index, (image, *detector.poses) in enumerate(frames, first):
        estimate = navigator.see(0.1 * index, Exposure(image, MANGO))
        yield estimate and estimate.pose


def test_a_track_starts_on_the_third_frame_that_agrees():
    navigator = lab_navigator(TANGO, detector=(detector := Ideal(TANGO)))
    poses = list(tracked(navigator, detector, [(SMUDGE, FLIPPED), *[(SMUDGE, TRUTH)] * 5]))
    assert poses[:3] == [None] * 3 and poses[-1].apart(TRUTH)[0] < 0.002


def test_keypoints_carry_a_track_while_the_edges_fail():
    navigator, studio = lab_navigator(TANGO, detector=(detector := Ideal(TANGO))), Studio()
    truths = [TRUTH.moved(k * np.array([0.005, 0, 0, 0, 0.01, 0])) for k in range(12)]
    frames = [(SMUDGE if 5 <= k < 9 else studio.take(*t, SUN), t) for k, t in enumerate(truths)]
    frames[-2:] = [(image,) for image, _ in frames[-2:]]  # The edges have taken over again.
    poses = list(tracked(navigator, detector, frames))
    assert all(pose.apart(t)[0] < 0.015 for pose, t in zip(poses[2:], truths[2:], strict=True))
    assert navigator.navigator.restarts == 0


def test_keypoints_that_have_grown_vague_do_not_carry_a_track():
    navigator = lab_navigator(TANGO, detector=(detector := Ideal(TANGO)))
    assert list(tracked(navigator, detector, [(SMUDGE, TRUTH)] * 3))[-1]
    detector.sigma_px = 10.0
    list(tracked(navigator, detector, [(SMUDGE, TRUTH)], 3))
    assert not navigator.measured and navigator.report.mode.name == "SEARCH"


def test_an_audit_turns_a_flipped_track_round():
    navigator, image = (
        lab_navigator(TANGO, detector=(detector := Ideal(TANGO))),
        Studio().take(*TRUTH, SUN),
    )
    assert list(tracked(navigator, detector, [(image, FLIPPED)] * 3))[-1].apart(FLIPPED)[0] < 0.1
    assert list(tracked(navigator, detector, [(image, TRUTH)] * 25, 3))[-1].apart(TRUTH)[0] < 0.02


def flipped_views(real_data):
    """Hubble in sunlight, with a rough pose and its half turn about the tube."""
    source = real_data / "meshes/hubble.stl"
    studio, model = Studio(source, 0.0025), load_edge_model(source, 0.0025)
    rotation, position = Rotation.from_rotvec([0.4, 1.9, 0.7]).as_matrix(), np.array([0.1, 0, 9.0])
    image = studio.take(rotation, position, np.array([0.5, -0.4, -0.77]))
    rough = Pose(rotation, position).moved(np.array([0.01, -0.01, 0.1, 0.03, 0.0, -0.02]))
    flip = Pose(rough.rotation @ np.diag([-1.0, 1.0, -1.0]), rough.position)
    return image, model, Pose(rotation, position), rough, flip


def test_shading_tells_a_nearly_symmetric_body_from_its_flip(real_data):
    image, model, truth, rough, flip = flipped_views(real_data)
    angle, share = truth.apart(settled(Picture(image, MANGO), model, flip, rough).pose)
    assert np.degrees(angle) < 0.7 and share < 0.003


def test_a_tie_is_searched_at_length_only_for_a_shape_that_often_ties(real_data):
    image, model, truth, *_ = flipped_views(real_data)
    rolls = (Rotation.from_euler("y", angle, degrees=True).as_matrix() for angle in (30, 210))
    detector = Ideal(model, *(truth._replace(rotation=truth.rotation @ roll) for roll in rolls))
    with pytest.raises(NotSolved, match="two poses fit"):
        solved(detector, image)
    detector.tied_share = 0.9
    assert pose_miss(solved(detector, image), *truth)[0] < 1


def test_a_render_explains_the_picture_wherever_the_sun_is(real_data):
    source, rng = real_data / "meshes/hubble.stl", np.random.default_rng(7)
    studio, model = Studio(source, 0.0025), load_edge_model(source, 0.0025)
    for _ in range(5):
        image, *truth = studio.view(rng)
        shader = Shader(Picture(image, MANGO), model, [truth := Pose(*truth)])
        shaded = shader.fitted(truth, FINE_PX)
        assert shaded.misfit < 0.005 and np.degrees(truth.apart(shaded.pose)[0]) < 1.0


@pytest.mark.parametrize("place", [(9.0, 0.0, 8.0), (0.0, -9.0, 8.0), (0.0, 0.0, 0.1)])
def test_shading_says_nothing_of_a_pose_beyond_the_frame_or_round_the_camera(place):
    image = np.random.default_rng(0).random((MANGO.height, MANGO.width))
    pose = Pose(TRUTH.rotation, np.array(place))
    assert settled(Picture(image, MANGO), TANGO, pose, pose) is None


def test_shading_says_nothing_of_a_body_that_is_not_of_one_grey(real_data):
    image, model, _, rough, flip = flipped_views(real_data)
    stripes = 0.3 + 0.7 * (np.arange(image.shape[1]) // 25 % 2)
    smaller = Picture(image * stripes, MANGO).level(2)  # The search takes a quarter as long.
    assert settled(Picture(smaller.pixels, smaller.camera), model, flip, rough) is None


def test_the_edges_tip_a_close_call():
    """The keypoints lean to the true pose by too little to settle it alone."""
    detector, image = Ideal(TANGO, TRUTH), Studio().take(*TRUTH, SUN)
    found = detect(Picture(image, MANGO), detector)
    rival = found.best._replace(log_likelihood=found.best.log_likelihood - 0.7, pose=FLIPPED)
    close = found._replace(rival=rival)
    assert pose_miss(gated(Picture(image, MANGO), detector, close, None, False), *TRUTH)[0] < 1
    with pytest.raises(NotSolved, match="two poses fit"):
        gated(Picture(SMUDGE, MANGO), detector, close, None, False)


def test_vague_keypoints_near_a_prior_are_an_answer_with_wide_error_bars():
    answer = solved(Ideal(TANGO, TRUTH, sigma_px=7.0), prior=TRUTH)
    assert pose_miss(answer, *TRUTH)[0] < 2
    assert np.degrees(answer.covariance[3:, 3:].trace() ** 0.5) > 5

"""A target that a hand or a turntable moves in front of a camera, with the defaults."""

import threading

import numpy as np
import pytest
from navigators import lab_navigator
from scipy.spatial.transform import Rotation
from sequences import (
    MESHES,
    WEBCAM,
    Bench,
    around,
    errors_of,
    follow,
    hidden,
    smeared,
)

from ros_opnav.api import NotSolved, solve_pose
from ros_opnav.geometry.mesh import Mesh
from ros_opnav.geometry.pose import Pose
from ros_opnav.geometry.solids import box
from ros_opnav.navigation.relative.background import BackgroundRunner
from ros_opnav.perception.edges.finder import Finder
from ros_opnav.perception.edges.model import EdgeModel

MODELS = {name: EdgeModel(mesh) for name, mesh in MESHES.items()}
CUBE = MODELS["cube"]
CORNER_ON = Pose(Rotation.from_rotvec([0.6, 0.7, 0.1]).as_matrix(), np.array([0.02, 0.0, 0.55]))
DARK = np.zeros((480, 640), np.uint8)


def turned(pose, degrees):
    """About the model's own z."""
    turn = Rotation.from_rotvec([0, 0, degrees], degrees=True).as_matrix()
    return pose._replace(rotation=pose.rotation @ turn)


@pytest.fixture(scope="module")
def film():
    return Bench(CUBE.mesh, 4, paint=0.2, things=10).film(Bench.by_hand, 1.6, 15)


@pytest.mark.parametrize(
    ("name", "motion", "seed"),
    [
        ("cubesat", Bench.by_hand, 11),
        ("mock-up", Bench.by_hand, 23),
        ("cube", Bench.on_turntable, 6),
    ],
)
def test_it_is_found_in_clutter_and_followed_at_ten_hertz(name, motion, seed):
    times, images, truths = Bench(MESHES[name], seed, paint=0.2, things=10).film(motion, 2, 10)
    estimates = follow(lab_navigator(MODELS[name], symmetric=True), WEBCAM, times, images)[0]
    errors = errors_of(estimates, truths, MODELS[name].symmetry)
    assert errors.right.mean() >= 0.8 and not errors.wrong.any() and np.nanmean(errors.nees) < 1.5


def test_a_free_spin_shows_in_the_covariance_and_nowhere_else():
    model = MODELS["cylinder"]
    times, images, truths = Bench(model.mesh, 17).film(Bench.by_hand, 1.5, 10)
    with pytest.raises(NotSolved, match="symmetric"):
        solve_pose(images[0], WEBCAM, model)
    estimates = follow(lab_navigator(model, symmetric=True), WEBCAM, times, images)[0]
    assert errors_of(estimates, truths, model.symmetry).right.all()
    single = solve_pose(images[0], WEBCAM, model, symmetric=True)
    for answer in (single, estimates[-1]):
        variances, axes = np.linalg.eigh(answer.covariance[3:, 3:])
        assert variances[2] > 1.0 and variances[1] < np.radians(3) ** 2
        assert abs(axes[:, 2] @ answer.pose.rotation[:, 2]) > 0.999


def test_only_a_true_symmetry_is_forgiven():
    """From this side, the cube hides the knob on its far face, wherever that might be."""
    bench = Bench(CUBE.mesh, 0)
    image = bench.take(CORNER_ON)
    with pytest.raises(NotSolved, match=r"two poses fit.*--symmetric"):
        solve_pose(image, WEBCAM, CUBE)
    answer = solve_pose(image, WEBCAM, CUBE, symmetric=True).pose
    assert np.less(CORNER_ON.apart(answer.nearest(CUBE.symmetry, CORNER_ON)), 0.02).all()
    knobbed = EdgeModel(Mesh.joined([CUBE.mesh, box((0, 0, 0.052), (0.03, 0.03, 0.01))]))
    with pytest.raises(NotSolved, match="two poses fit"):
        solve_pose(image, WEBCAM, knobbed, symmetric=True)


@pytest.mark.parametrize("spoil", ["card", "blur"])
def test_it_has_no_pose_while_it_is_lost_and_comes_back_on_the_same_one(film, spoil):
    times, images, truths = film
    images, navigator = list(images), lab_navigator(CUBE, truths[0])
    for k in range(10, 12):
        window = around(CUBE.mesh, WEBCAM, truths[k])
        images[k] = hidden(images[k], window) if spoil == "card" else smeared(images[k], 40)
    images[12:20] = [DARK] * 8
    estimates = follow(navigator, WEBCAM, times[:12], images[:12])[0]
    assert navigator.report.reason.startswith("lost") and navigator.answer is None
    estimates += follow(navigator, WEBCAM, times[12:], images[12:])[0]
    right = errors_of(estimates, truths).right
    assert estimates[10:20] == [None] * 10 and right[:10].all() and right[20:].all()


@pytest.mark.parametrize("paint", [0.35, 0.0])
def test_a_quarter_turn_in_the_dark_is_told_by_the_markings_or_not_at_all(paint):
    bench, after = Bench(CUBE.mesh, 0, paint), turned(CORNER_ON, 75)
    images = [bench.take(CORNER_ON)] * 2 + [DARK, bench.take(after)]
    navigator = lab_navigator(CUBE, CORNER_ON)
    last = follow(navigator, WEBCAM, [0.0, 0.1, 1.0, 3.0], images)[0][-1]
    if paint:
        assert np.less(after.apart(last.pose), 0.03).all()
    else:
        assert last is None and "target_symmetric" in navigator.report.reason


def test_an_audit_does_not_move_the_track_to_a_second_cube():
    bench = Bench(CUBE.mesh, 0, things=0)
    far, near = (CORNER_ON._replace(position=np.array(p)) for p in ([-0.2, 0, 0.8], [0.1, 0, 0.5]))
    image = np.hstack([bench.take(far)[:, :290], bench.take(near)[:, 290:]])
    estimates = follow(lab_navigator(CUBE, far, True), WEBCAM, np.arange(9) * 0.4, [image] * 9)[0]
    assert errors_of(estimates, [far] * 9).right.all()


def test_a_prior_is_kept_and_a_failed_search_is_tried_again_at_once():
    bench, prior = Bench(CUBE.mesh, 0), CORNER_ON.moved(np.array([0.01, 0, 0.02, 0.1, 0, 0.1]))
    images = [DARK, bench.take(), bench.take(), bench.take(CORNER_ON)]
    estimates = follow(lab_navigator(CUBE, prior), WEBCAM, np.arange(4) / 30, images)[0]
    assert estimates[:3] == [None] * 3 and np.less(CORNER_ON.apart(estimates[3].pose), 0.02).all()


@pytest.mark.parametrize("name", ["cube", "cylinder", "mock-up"])
def test_an_absent_target_is_not_solved(name):
    """Not even where a card gives it the outline of one face."""
    image = Bench(CUBE.mesh, 50).take()
    image[170:310, 250:390] = 240
    rough = EdgeModel(MESHES[name], 0.04 * MODELS[name].radius)
    for model, prior in ((MODELS[name], None), (MODELS[name], CORNER_ON), (rough, CORNER_ON)):
        with pytest.raises(NotSolved):
            solve_pose(image, WEBCAM, model, prior, symmetric=True)


def test_a_disc_is_not_the_end_of_a_cylinder():
    image = Bench(CUBE.mesh, 2019).take()
    with pytest.raises(NotSolved):
        solve_pose(image, WEBCAM, MODELS["cylinder"], symmetric=True)


def test_a_live_search_blocks_no_frame_and_its_late_answer_is_brought_up_to_date(film, monkeypatch):
    go, find = threading.Event(), Finder.find
    monkeypatch.setattr(Finder, "find", lambda *given: go.wait(60) and find(*given))
    (times, images, truths) = film
    navigator = lab_navigator(CUBE, truths[0], runner=BackgroundRunner)
    assert follow(navigator, WEBCAM, times[:11], images[:11])[0] == [None] * 11
    go.set()
    navigator.runner._search.result(60)
    estimates = follow(navigator, WEBCAM, times[11:12], images[11:12])[0]
    assert truths[0].apart(truths[11])[0] > 0.3 and errors_of(estimates, truths[11:12]).right.all()


def test_the_real_cube_video(real_data, opnav):
    folder = real_data / "cube_video"
    flags = f"--camera={folder}/camera.yaml", f"--set=target_mesh_file={folder}/cube.obj"
    reference = np.loadtxt(folder / "reference.tum")
    prior = f"--set=monocular_navigator.prior_pose={reference[0, 1:].tolist()}"
    result = opnav(
        "replay", folder / "cube.mp4", "--scenario=monocular_navigator", *flags, prior, "--out=out"
    )
    assert result.returncode == 0, result.stderr
    seen, state = (
        np.loadtxt(opnav.folder / f"out/estimates/target_{name}.tum")
        for name in ("pose", "odometry")
    )
    assert len(seen) >= 200 and state == pytest.approx(seen)  # No mounting is assumed.
    reference = reference[np.rint(30 * (seen[:, 0] - seen[-1, 0])).astype(int) - 1]
    turns = Rotation.from_quat(seen[:, 4:]) * Rotation.from_quat(reference[:, 4:]).inv()
    shifts = np.linalg.norm(seen[:, 1:4] - reference[:, 1:4], axis=1) / reference[:, 3]
    assert turns.magnitude().max() < np.radians(5) and shifts.max() < 0.03

import math

import numpy as np
import pytest
from independent_sky import draw, photograph, star_spots
from scipy.spatial.transform import Rotation

from ros_opnav.api import Camera, NotSolved
from ros_opnav.dynamics.inertial_noise import GyroNoise
from ros_opnav.dynamics.stars import UNDATED
from ros_opnav.geometry.rotations import ARCSEC
from ros_opnav.navigation.attitude_filter import AttitudeFilter
from ros_opnav.perception.stars.kabsch import kabsch_ransac
from ros_opnav.perception.stars.tracker import StarTracker
from ros_opnav.sensors.gyro import Gyro

SIZE, FOV = (640, 480), 20
START = Rotation.from_rotvec([1.0, 2.0, 0.5])


def track(attitudes, blur=0.9, fov_guess=FOV, colour=False, k1=0.0):
    """Each frame's solution and error; None for an attitude stands for cloud."""
    rng, tracker = np.random.default_rng(0), StarTracker()
    camera = Camera.ideal(*SIZE, math.radians(fov_guess))
    for frame, attitude in enumerate(attitudes):
        spots = star_spots(attitude or START, FOV, SIZE, rng, false_share=0.2, k1=k1)
        image = photograph(draw(*spots, SIZE, blur) * (attitude is not None), rng)
        image = np.dstack([image] * 3) if colour else image
        try:
            solution = tracker.update(frame * 10**8, image, camera, fov_guess == FOV, UNDATED)
        except NotSolved:
            yield None, None
        else:
            yield (
                solution,
                (attitude.inv() * Rotation.from_quat(solution.quaternion_xyzw)).as_rotvec(),
            )


@pytest.mark.parametrize(
    "options", [{}, {"blur": 2.5, "colour": True}, {"fov_guess": 21.5, "k1": 0.3}], ids=str
)
def test_it_follows_a_slew_faster_than_its_windows_and_out_of_the_first_field(options):
    # The last steps are 45 px, and the whole turn is more than the field.
    turns = [START * Rotation.from_rotvec([0.0, 2.5e-4 * n**2, 0.004 * n]) for n in range(50)]
    results = list(track(turns, **options))
    assert [solution.tracked for solution, _ in results] == [False] + [True] * 49
    nees = [error @ np.linalg.solve(solution.covariance, error) / 3 for solution, error in results]
    assert 0.4 < np.mean(nees) < 2


def test_it_identifies_again_after_a_jump_and_after_cloud():
    elsewhere = Rotation.from_rotvec([-1.0, 0.3, 0.2])
    results = list(track([START, START, elsewhere, elsewhere, None, START, START]))
    modes = [solution and solution.tracked for solution, _ in results]
    assert modes == [False, True, False, True, None, False, True]
    assert max(np.linalg.norm(error) for solution, error in results if solution) < 1e-3


def test_kabsch_with_ransac_matches_scipy_on_the_good_directions():
    rng = np.random.default_rng(1)
    seen = Rotation.from_rotvec(0.1 * rng.standard_normal((30, 3))).apply([0, 0, 1])
    noise = 1e-5 * rng.standard_normal((30, 3))
    noise[:12] *= 300
    sky = (START * Rotation.from_rotvec(noise)).apply(seen)
    rotation, agree = kabsch_ransac(sky, seen, np.full(30, 1e-10), 20.0)
    assert agree.tolist() == [False] * 12 + [True] * 18
    assert rotation == pytest.approx(Rotation.align_vectors(sky[12:], seen[12:])[0].as_matrix())


def fly(seed, outage=(0, 0), delay=0, steps=300):
    """A steady tumble, whose attitude has a closed form. Gives the filter and its error."""
    rng, noise = np.random.default_rng(seed), GyroNoise(1e-6, 1e-8, 2e-5)
    gyro = Gyro(noise, 0.5, rng)
    estimate = AttitudeFilter(noise)
    rate = np.array([0.01, -0.02, 0.005])
    sigmas = ARCSEC * np.array([2.0, 2.0, 20.0])
    for step in range(steps):
        estimate.propagate(step * 500_000_000, gyro.measure(tuple(rate)))
        taken = 0.5 * step - delay
        if taken >= 0 and not outage[0] <= step < outage[1]:
            seen = START * Rotation.from_rotvec(taken * rate)
            seen = seen * Rotation.from_rotvec(sigmas * rng.standard_normal(3))
            estimate.update(round(taken * 1e9), tuple(seen.as_quat()), np.diag(sigmas**2))
    true = START * Rotation.from_rotvec(0.5 * step * rate)
    turn = (Rotation.from_quat(estimate.attitude).inv() * true).as_rotvec()
    return estimate, np.append(np.subtract(gyro.bias, estimate.bias), turn)


@pytest.mark.parametrize("options", [{}, {"outage": (200, 300)}, {"delay": 0.7}], ids=str)
def test_the_attitude_filter_learns_the_bias_and_its_covariance_is_honest(options):
    runs = [fly(seed, **options) for seed in range(12)]
    nees = [error @ np.linalg.solve(each.filter.covariance, error) / 6 for each, error in runs]
    assert 0.6 < np.mean(nees) < 1.6
    assert np.abs([error[:3] for _, error in runs]).max() < 0.1 * 2e-5


def test_the_attitude_filter_rejects_one_wild_attitude_and_yields_to_several():
    estimate, _ = fly(0, steps=20)
    wild = 19 * 500_000_000, (0.0, 0.0, 0.0, 1.0), 1e-10 * np.eye(3)
    assert [estimate.update(*wild) for _ in range(3)] == [False, False, True]
    assert estimate.attitude == wild[1]

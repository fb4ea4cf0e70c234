"""The estimation core, against closed forms and Stone Soup."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation as SciPyRotation
from scipy.stats import chi2

from ros_opnav.estimation.blocks import (
    Block,
    GaussMarkov,
    Linearisation,
    Role,
    Rotation,
    Transition,
)
from ros_opnav.estimation.filter import Filter, random_walk
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.estimation.track import SearchSchedule, Track


class Coasting(Block):
    def propagate(self, span, inputs):
        transition = np.eye(6) + span * np.eye(6, k=3)
        return Transition(transition @ self.mean, {self: transition}, random_walk(0.3, span))


def holding(*pairs):
    estimate = Filter()
    for block, covariance in pairs:
        estimate.add(block, np.atleast_2d(covariance).astype(float))
    return estimate


def test_it_agrees_with_stone_soup():
    pytest.importorskip("stonesoup")
    from datetime import datetime, timedelta

    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    rng, noise = np.random.default_rng(0), np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 3.0]])
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.09)] * 3)
    updater = KalmanUpdater(LinearGaussian(6, (0, 2, 4), noise))
    theirs = GaussianState(np.zeros(6), 4 * np.eye(6), datetime(2020, 1, 1))
    ours = holding((craft := Coasting("craft", np.zeros(6)), 4 * np.eye(6)))
    for seen in rng.normal(0, 2, (10, 3)):
        now = theirs.timestamp + timedelta(seconds=2)
        predicted = KalmanPredictor(motion).predict(theirs, timestamp=now)
        theirs = updater.update(SingleHypothesis(predicted, Detection(seen, now)))
        ours.predict(2.0)
        ours.update(Linearisation(seen - craft.mean[:3], {craft: np.eye(3, 6)}, noise))
    order = [0, 2, 4, 1, 3, 5]
    assert craft.mean == pytest.approx(np.ravel(theirs.state_vector)[order])
    assert ours.covariance == pytest.approx(np.asarray(theirs.covar)[np.ix_(order, order)])


@pytest.mark.parametrize(
    ("role", "variance"), [(Role.CONSIDER, 0.25), (Role.ESTIMATE, 0.25), (Role.FIXED, 0.0)]
)
def test_a_bias_is_not_averaged_away_unless_it_is_fixed(role, variance):
    value, bias = Block("value", 0.0), Block("bias", 0.0, role)
    estimate = holding((value, 1e6), (bias, 0.25))
    for _ in range(1000):
        residual = 3.0 - value.mean - bias.mean
        estimate.update(Linearisation(residual, {value: [[1]], bias: [[1]]}, np.ones(1)))
    assert estimate.covariance_of(value)[0, 0] == pytest.approx(variance + 1e-3, rel=0.01)
    assert value.mean == pytest.approx([3.0], rel=1e-4)
    assert len(estimate.covariance) == 1 + (role is not Role.FIXED)
    assert bool(bias.mean[0]) == (role is Role.ESTIMATE)


@pytest.mark.parametrize(
    ("residual", "jacobian", "noise"),
    [(10, 1, 1), (np.nan, 1, 1), (np.inf, 1, 1), (0, np.nan, 1), (0, 1, np.nan), (0, 1, np.inf)],
)
def test_what_is_outside_the_gate_or_no_number_changes_nothing(residual, jacobian, noise):
    estimate = holding((value := Block("value", 1.0), 1))
    measurement = Linearisation(np.full(1, residual), {value: [[jacobian]]}, np.full(1, noise))
    assert not estimate.update(measurement).accepted
    assert (value.mean, estimate.covariance) == (1.0, 1.0)


def test_a_gate_is_a_probability():
    assert chi2.sf(chi_square_gate(6, 1e-3), 6) == pytest.approx(1e-3)
    assert chi_square_gate(2, 0.0) == np.inf


def test_an_indefinite_covariance_is_repaired():
    estimate = holding((pair := Block("pair", [0, 0]), [[1, 1 + 1e-9], [1 + 1e-9, 1]]))
    assert estimate.update(
        Linearisation(np.zeros(1), {pair: [[1, -1]]}, np.full(1, 1e-12))
    ).accepted
    assert np.linalg.eigvalsh(estimate.covariance)[0] >= 0.0


def test_iterations_reach_the_answer_of_a_nonlinear_measurement():
    attitude, true = Rotation("attitude", np.eye(3)), SciPyRotation.from_rotvec([0.5, -0.3, 0.2])

    class TwoStars:
        def linearise(self):
            seen = attitude.mean.T[:2]
            jacobian = np.vstack([np.cross(np.eye(3), star).T for star in seen])
            residual = (true.as_matrix().T[:2] - seen).ravel()
            return Linearisation(residual, {attitude: jacobian}, np.full(6, 1e-2))

    assert holding((attitude, 1e4 * np.eye(3))).update(TwoStars(), iterations=12).accepted
    assert attitude.mean == pytest.approx(true.as_matrix(), abs=1e-5)


def test_a_gauss_markov_error_keeps_its_variance_and_loses_its_correlation():
    error, copy = GaussMarkov("error", 1, 2.0, 10.0), Block("copy", 0.0)
    estimate = holding((error, error.variance))
    estimate.add(copy, np.zeros((1, 1)), {error: np.eye(1)})
    for _ in range(5):
        estimate.predict(2.0)
    assert estimate.covariance == pytest.approx(4 * np.array([[1, np.e**-1], [np.e**-1, 1]]))


def test_inflation_leaves_alone_what_another_block_explains():
    bias, value = Block("bias", 0.0), Block("value", 0.0)
    estimate = holding((bias, 9))
    estimate.add(value, np.eye(1), {bias: np.eye(1)})
    estimate.inflate([value], 4.0)
    assert estimate.covariance == pytest.approx(np.array([[9, 9], [9, 13]]))


def test_a_track_is_lost_after_three_misses_and_searched_for_ever_more_seldom():
    track, schedule, second = Track(), SearchSchedule(2.0), 10**9
    track.start(0)
    assert [track.miss() or track.lost for _ in range(3)] == [False, False, True]
    searches = []
    for seconds in range(20):
        if track.search_due(seconds * second, schedule, track.lost):
            searches.append(seconds)
            track.searched(seconds * second, schedule)
            track.contradict(back_off=True)
    assert searches == [0, 4, 12]


@pytest.mark.parametrize("role", [Role.ESTIMATE, Role.CONSIDER])
def test_a_large_state_with_sparse_jacobians_follows_the_textbook(role):
    rng, estimate = np.random.default_rng(0), Filter()
    moving, marks = Coasting("moving", np.zeros(6)), [Block("mark", [0, 0, 0]) for _ in range(50)]
    marks[7].role = role
    estimate.add(moving, np.eye(6))
    for mark in marks:
        estimate.add(mark, np.eye(3), {moving: rng.normal(size=(3, 6))})
    transition, prior = np.eye(156), estimate.covariance.copy()
    transition[:3, 3:6] = 2.0 * np.eye(3)
    prior = transition @ prior @ transition.T
    prior[:6, :6] += random_walk(0.3, 2.0)
    estimate.predict(2.0)
    assert np.allclose(estimate.covariance, prior)

    jacobians = {block: rng.normal(size=(4, block.size)) for block in (moving, marks[7], marks[30])}
    rows = estimate.stacked(jacobians, 4)
    spread = rows @ prior @ rows.T
    assert np.allclose(estimate.project(jacobians), spread)
    gain = prior @ rows.T @ np.linalg.inv(spread + np.eye(4))
    gain[estimate.columns[marks[7]]] *= role is Role.ESTIMATE
    kept = np.eye(156) - gain @ rows
    innovation = estimate.update(Linearisation(np.ones(4), jacobians, np.ones(4)))
    assert np.allclose(innovation.correction, gain.sum(axis=1))
    assert np.allclose(estimate.covariance, kept @ prior @ kept.T + gain @ gain.T)

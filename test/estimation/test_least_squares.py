import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.transform import Rotation as SciPyRotation

from ros_opnav.errors import NotSolved
from ros_opnav.estimation import losses
from ros_opnav.estimation.blocks import Block, Linearisation, Role, Rotation
from ros_opnav.estimation.filter import Filter
from ros_opnav.estimation.least_squares import Graduated, Linear, least_squares
from ros_opnav.geometry.rotations import skew

TIMES = np.linspace(0.0, 4.0, 60)
# Of a squared residual, with their first two derivatives, as SciPy takes them.
COSTS = {
    losses.cauchy: "cauchy",
    losses.geman_mcclure: lambda z: np.array([z / (1 + z), (1 + z) ** -2, -2 * (1 + z) ** -3]),
    losses.tukey: lambda z: np.array([(1 - (u := np.maximum(1 - z, 0)) ** 3) / 3, u**2, -2 * u]),
}


def positive(rng, size):
    root = rng.normal(size=(size, 2 * size))
    return root @ root.T / size


class Decay:
    def __init__(self, block, values):
        self.block, self.values = block, values

    def linearise(self):
        height, rate = self.block.mean
        curve = np.exp(-rate * TIMES)
        rows = np.column_stack([curve, -height * TIMES * curve])
        return Linearisation(self.values - height * curve, {self.block: rows}, np.full(60, 0.01))


def test_a_curve_and_its_covariance_are_scipys():
    values = np.random.default_rng(0).normal(5.0 * np.exp(-0.7 * TIMES), 0.1)
    block = Block("curve", [1.0, 2.0])
    fit = least_squares(
        [Decay(block, values)], {block: None}, longest_step=1.0, iterations=50, tolerance=1e-5
    )
    best, covariance = optimize.curve_fit(
        lambda t, a, b: a * np.exp(-b * t), TIMES, values, [1, 2], np.full(60, 0.1), True
    )
    assert fit.converged and block.mean == pytest.approx(best, rel=1e-5)
    assert fit.covariance == pytest.approx(covariance, rel=1e-4)

    block.mean = np.array([1.0, 2.0])
    fit = least_squares([Decay(block, values)], {block: None}, longest_step=0.5, tolerance=0.1)
    assert not fit.converged and np.abs(block.mean - [1.0, 2.0]).max() == pytest.approx(0.5)


@pytest.mark.parametrize("loss", COSTS)
def test_each_loss_finds_scipys_minimum(loss):
    values = np.random.default_rng(1).normal(5.0 * np.exp(-0.7 * TIMES), 0.1)
    values[::7] += 3.0
    block = Block("curve", [4.9, 0.68])
    least_squares([Decay(block, values)], {block: None}, loss, 4.0, iterations=60)
    best = optimize.least_squares(
        lambda x: (values - x[0] * np.exp(-x[1] * TIMES)) / 0.1,
        [4.9, 0.68],
        loss=COSTS[loss],
        f_scale=4.0,
        ftol=1e-14,
    )
    assert block.mean == pytest.approx(best.x, rel=1e-5)


def test_priors_and_correlated_noise_give_the_filters_update():
    rng = np.random.default_rng(2)
    one, two = Block("one", [1.0, 2.0]), Block("two", [3.0, 4.0, 5.0])
    fixed = Block("fixed", 0.0, Role.FIXED)
    jacobians = {block: rng.normal(size=(4, block.size)) for block in (one, two, fixed)}
    measured = Linearisation(rng.normal(size=4), jacobians, positive(rng, 4))
    state = {one: np.array([0.5, 2.0]), fixed: np.ones(1), two: positive(rng, 3)}
    fit = least_squares([measured], state)
    kalman = Filter()
    kalman.add(one, np.diag(state[one]))
    kalman.add(two, state[two])
    assert fit.step == pytest.approx(kalman.update(measured, 0.0).correction)
    assert fit.covariance == pytest.approx(kalman.covariance)


def test_a_prior_holds_through_iterations_and_damping_does_not():
    def mean_of(variance, **options):
        block = Block("x", 0.0)
        measured = Linear(block, np.ones((1, 1)), np.array([6.0]), np.ones(1))
        least_squares([measured], {block: variance}, iterations=60, **options)
        return block.mean[0]

    assert mean_of(np.array([0.5])) == pytest.approx(2.0)
    assert mean_of(None, damping=np.array([[2.0]])) == pytest.approx(6.0)


def test_the_loss_leaves_priors_alone():
    block, one = Block("x", 0.0), np.ones((1, 1))
    far = Linear(block, one, np.array([100.0]), np.ones(1))
    least_squares([far._replace(values=np.zeros(1))], {block: None}, losses.tukey, priors=[far])
    assert block.mean == pytest.approx(50.0)


@pytest.mark.parametrize("bias_variance", [np.array([0.25]), np.array([[0.25]])])
def test_a_considered_bias_widens_a_mean_and_stays(bias_variance):
    mean, bias, ones = Block("mean", 0.0), Block("bias", 0.0, Role.CONSIDER), np.ones((10, 1))
    measured = Linearisation(np.arange(10.0), {mean: ones, bias: 2.0 * ones}, np.full(10, 4.0))
    fit = least_squares([measured], {bias: bias_variance, mean: None})
    assert mean.mean == pytest.approx(4.5) and bias.mean == 0.0
    assert fit.covariance[0, 0] == pytest.approx(4.0 / 10 + 2.0**2 * 0.25)


def test_a_rotation_is_wahbas():
    rng, block = np.random.default_rng(3), Rotation("attitude", np.eye(3))
    known = rng.normal(size=(20, 3))
    seen = SciPyRotation.from_rotvec([0.5, -0.4, 0.3]).apply(known) + rng.normal(0, 0.05, (20, 3))

    def vectors(variance):
        expected = known @ block.mean.T
        rows = np.vstack([-skew(each) for each in expected])
        return Linearisation((seen - expected).ravel(), {block: rows}, np.full(60, variance))

    fit = least_squares([Graduated(vectors, [9.0] * 9 + [0.25])], {block: None}, iterations=10)
    assert block.mean == pytest.approx(SciPyRotation.align_vectors(seen, known)[0].as_matrix())
    assert fit.weights[0] == pytest.approx(4.0)


def test_what_nothing_shows_has_a_vast_sigma_or_is_not_solved():
    block = Block("x", np.zeros(2))
    only_their_sum = Linear(block, np.ones((4, 2)), np.ones(4), np.ones(4))
    fit = least_squares([only_their_sum], {block: None})
    assert block.mean.sum() == pytest.approx(1.0) and fit.covariance.diagonal().min() > 1e9
    for spoilt in ({"rows": np.ones((4, 2)) * [1, 0]}, {"values": np.full(4, np.nan)}):
        with pytest.raises(NotSolved):
            least_squares([only_their_sum._replace(**spoilt)], {block: None})
    assert block.mean.sum() == pytest.approx(1.0)

"""Which of a frame's features are which landmarks.

While the pose is unsure, each landmark's gate holds several features, and the nearest is often
wrong. But all the predictions err together, so a few right pairs narrow every other gate. This is
the idea of "Data Association in Stochastic Mapping Using the Joint Compatibility Test", with a
greedy search from several seeds in position of its branch and bound.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ros_opnav.arrays import Array
from ros_opnav.estimation.gates import chi_square_gate
from ros_opnav.perception.surface.features import Features

GATE = chi_square_gate(3, 2.65e-3)
_ANCHORS = 4  # Pairs that settle the pose.
_SEEDS = 25
_AGREEMENT = 3.0  # Standard deviations of a feature.
_ENOUGH = 0.6  # The share of the possible pairs at which the search ends.


class Prediction(NamedTuple):
    points: Array
    covariance: Array  # Of all of them together.
    kinds: Array


def associate(prediction: Prediction, features: Features) -> tuple[Array, Array]:
    """The indices of the landmarks, and of their features."""
    possible = min(len(prediction.points), len(features.points))
    best = np.empty(0, int), np.empty(0, int)
    for pair in _seeds(prediction, features) if possible else ():
        if pair not in zip(*best, strict=True):
            found = _consistent(prediction, features, *_grown(prediction, features, pair))
            best = max(best, found, key=lambda pairs: len(pairs[0]))
        if len(best[0]) >= _ENOUGH * possible:
            break
    return best


def _seeds(prediction: Prediction, features: Features) -> list[tuple[int, int]]:
    """Right pairs miss by much the same, so those that the most others agree with come first."""
    costs = _costs(prediction, features)
    i, j = np.nonzero(np.isfinite(costs))
    if not len(i):
        return []
    misses, variances = features.points[j] - prediction.points[i], features.covariances[j]
    reach = _AGREEMENT * np.sqrt(np.einsum("nii->n", variances))
    votes = cKDTree(misses).query_ball_point(misses, reach, return_length=True)
    return [(int(i[k]), int(j[k])) for k in np.lexsort((costs[i, j], -votes))[:_SEEDS]]


def rows_of(indices: Array) -> Array:
    return np.asarray(3 * indices[:, None] + np.arange(3)).ravel()


def blocks_of(matrix: Array) -> Array:
    """A view of the 3 × 3 blocks on its diagonal."""
    count = len(matrix) // 3
    return np.asarray(np.einsum("iaib->iab", matrix.reshape(count, 3, count, 3)))


def _distances(misses: Array, covariances: Array) -> Array:
    """Mahalanobis's, squared."""
    return np.asarray((misses * np.linalg.solve(covariances, misses[..., None])[..., 0]).sum(-1))


def gated(
    points: Array, covariances: Array, kinds: Array, features: Features, gate: float
) -> tuple[Array, Array, Array]:
    """The pairs of a point and a feature of its kind within that χ²: their indices, and the χ²."""
    misses = features.points - points[:, None]
    widest = np.einsum("nii->n", covariances)[:, None] + np.einsum("nii->n", features.covariances)
    near = (misses**2).sum(axis=2) < gate * widest
    i, j = np.nonzero(near & (kinds[:, None] == features.kinds))
    squares = _distances(misses[i, j], covariances[i] + features.covariances[j])
    inside = squares < gate
    return i[inside], j[inside], squares[inside]


def _costs(prediction: Prediction, features: Features) -> Array:
    """Twice the negative log-likelihood of each pair, or infinity outside the gate."""
    spreads = blocks_of(prediction.covariance)
    i, j, squares = gated(prediction.points, spreads, prediction.kinds, features, GATE)
    costs = np.full((len(spreads), len(features.points)), np.inf)
    costs[i, j] = squares + np.linalg.slogdet(spreads[i] + features.covariances[j])[1]
    return costs


def _grown(
    prediction: Prediction, features: Features, pair: tuple[int, ...]
) -> tuple[Array, Array]:
    """Conditions the prediction on that pair, then on the likeliest next ones; and pairs the rest
    with their nearest."""
    pairs = [pair]
    while True:
        (i, j), covariance = pairs[-1], prediction.covariance
        across = covariance[:, 3 * i : 3 * i + 3]
        gain = across @ np.linalg.inv(across[3 * i : 3 * i + 3] + features.covariances[j])
        moves = gain @ (features.points[j] - prediction.points[i])
        prediction = prediction._replace(
            points=prediction.points + moves.reshape(-1, 3), covariance=covariance - gain @ across.T
        )
        costs, (landmarks, taken) = _costs(prediction, features), np.array(pairs).T
        costs[landmarks], costs[:, taken] = np.inf, np.inf
        if len(pairs) == _ANCHORS or not np.isfinite(costs).any():
            break
        pairs.append(divmod(int(costs.argmin()), costs.shape[1]))
    nearest, own = costs.argmin(axis=1), np.arange(len(costs))
    mutual = (costs.argmin(axis=0)[nearest] == own) & np.isfinite(costs[own, nearest])
    return np.append(landmarks, own[mutual]), np.append(taken, nearest[mutual])


def _consistent(
    prediction: Prediction, features: Features, landmarks: Array, taken: Array
) -> tuple[Array, Array]:
    """Without each pair that lies outside the gate which all the others give it."""
    while len(landmarks):
        covariance = prediction.covariance[np.ix_(*[rows_of(landmarks)] * 2)]
        blocks_of(covariance)[:] += features.covariances[taken]
        weights = np.linalg.inv(covariance)
        weighted = weights @ (features.points[taken] - prediction.points[landmarks]).ravel()
        squares = _distances(weighted.reshape(-1, 3), blocks_of(weights))
        if squares.max() < GATE:
            break
        kept = squares < max(GATE, 0.7 * squares.max())
        landmarks, taken = landmarks[kept], taken[kept]
    return landmarks, taken

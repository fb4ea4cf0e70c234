"""Point pair features: poses from a scene's points and normals, by voting.

The method is that of "Model Globally, Match Locally: Efficient and Robust 3D Object Recognition".
A pair's feature is its length and three angles. Each pair of the scene that starts at a reference
point votes for the model's pairs with that feature: for a sample to lay on the reference, and a
spin about its normal. A feature that many pairs share, as on a flat face, has less weight.
"""

import math
from typing import NamedTuple

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.compiled import helper, kernel
from ros_opnav.cores import in_parallel, shares
from ros_opnav.geometry.kernel_vectors import add, dot, row_of
from ros_opnav.geometry.vectors import unit_rows
from ros_opnav.perception.lidar.samples import Samples

_ANGLES, _SPINS, _LENGTHS = 12, 32, 40
_FEATURES = _LENGTHS * _ANGLES**3
_SHORTEST = 1.5  # In steps. A shorter pair's direction is mostly noise.
_MOST_VOTES = 96  # For one feature. It bounds the time that flat faces take.
_LONGEST = 0.8  # Of the model's size. Longer pairs mostly join the target to its surroundings.
PEAKS = 2


class PairTable(NamedTuple):
    first: Array  # Where each feature's entries start.
    entries: Array  # A sample's number times twice _SPINS, plus the pair's spin.
    weights: Array  # Of each feature.


def frames_of(normals: Array) -> Array:
    """For each, the rows of a right-handed frame that starts with it."""
    across = unit_rows(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)]))
    return np.stack([normals, across, np.cross(normals, across)], axis=1)


def file_pairs(samples: Samples) -> PairTable:
    features, spins = _describe(samples.points, frames_of(samples.normals), float(samples.step[0]))
    seen = samples.visible & (samples.views @ samples.normals.T > 0.15)
    together = seen.T.astype(np.float32) @ seen.astype(np.float32) > 0.0
    one, other = np.nonzero(together & (features >= 0))
    order = np.random.default_rng(0).permutation(len(one))
    order = order[np.argsort(features[one, other][order], kind="stable")]
    one, other = one[order], other[order]
    counts = np.bincount(features[one, other], minlength=_FEATURES)
    kept = np.arange(len(one)) - np.repeat(np.cumsum(counts) - counts, counts) < _MOST_VOTES
    return PairTable(
        np.append(0, np.cumsum(np.minimum(counts, _MOST_VOTES))).astype(np.int32),
        (2 * _SPINS * one + spins[one, other])[kept].astype(np.int32),
        (1.0 / np.sqrt(1.0 + counts / _MOST_VOTES)).astype(np.float32),
    )


def vote(
    table: PairTable, samples: Samples, points: Array, normals: Array, references: Array
) -> tuple[Array, Array]:
    """PEAKS poses for each reference, as 3 × 4 from the model to the scene, and their votes."""
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    along = points[order, np.ptp(points, axis=0).argmax()]
    references = np.argsort(order)[references]
    points, frames = points[order], frames_of(normals[order])
    step, count = float(samples.step[0]), len(samples.points)

    def peaks(some: Array) -> tuple[Array, Array, Array]:
        spans = np.searchsorted(along, along[some, None] + [-_LONGEST, _LONGEST])
        return _vote(table, count, step, points, frames, some, spans)

    parts = in_parallel(peaks, shares(references))
    votes, chosen, spins = map(np.concatenate, zip(*parts, strict=True))
    cosine, sine, turn = np.cos(spins), np.sin(spins), np.zeros((len(spins), 3, 3))
    turn[:, 0, 0], turn[:, 1, 1], turn[:, 2, 2] = 1.0, cosine, cosine
    turn[:, 1, 2], turn[:, 2, 1] = -sine, sine
    references = np.repeat(references, PEAKS)
    rotations = frames[references].transpose(0, 2, 1) @ turn @ frames_of(samples.normals)[chosen]
    shifts = points[references] - np.einsum("nij,nj->ni", rotations, samples.points[chosen])
    return np.concatenate([rotations, shifts[..., None]], axis=2), votes


@helper
def _angle_bin(cosine: float) -> int:
    return min(int(math.acos(min(max(cosine, -1.0), 1.0)) * (_ANGLES / math.pi)), _ANGLES - 1)


@helper
def _feature(points: Array, frames: Array, i: int, j: int, step: float) -> tuple[int, int]:
    """And the pair's spin about its first normal. The feature is -1 if the pair has none."""
    line = add(row_of(points, j), row_of(points, i), -1.0)
    square = dot(line, line)
    if not (_SHORTEST * step) ** 2 < square < _LONGEST**2:
        return -1, 0
    length = math.sqrt(square)
    one = frames[i, 0, 0], frames[i, 0, 1], frames[i, 0, 2]
    other = frames[j, 0, 0], frames[j, 0, 1], frames[j, 0, 2]
    # Offset by half a bin, so that a flat face's right angles do not lie on a boundary.
    offset = 0.5 * math.pi / _ANGLES
    feature = min(int(length / step), _LENGTHS - 1)
    feature = feature * _ANGLES + _angle_bin(dot(one, line) / length + offset)
    feature = feature * _ANGLES + _angle_bin(dot(other, line) / length + offset)
    feature = feature * _ANGLES + _angle_bin(dot(one, other) - offset * (1 - abs(dot(one, other))))
    x = dot(line, (frames[i, 1, 0], frames[i, 1, 1], frames[i, 1, 2]))
    y = dot(line, (frames[i, 2, 0], frames[i, 2, 1], frames[i, 2, 2]))
    return feature, int((math.atan2(y, x) / math.tau + 1.0) * _SPINS) % _SPINS


@kernel
def _describe(points: Array, frames: Array, step: float) -> tuple[Array, Array]:
    features = np.empty((len(points), len(points)), np.int64)
    spins = np.empty_like(features)
    for i in range(len(points)):
        for j in range(len(points)):
            features[i, j], spins[i, j] = _feature(points, frames, i, j, step)
    return features, spins


@kernel
def _vote(
    table: PairTable,
    samples: int,
    step: float,
    points: Array,
    frames: Array,
    references: Array,
    spans: Array,
) -> tuple[Array, Array, Array]:
    first, entries, weights = table
    votes, spins = np.zeros(PEAKS * len(references)), np.zeros(PEAKS * len(references))
    chosen = np.zeros(len(votes), np.int64)
    # Two turns wide, so that a vote needs no remainder.
    tally, voted = np.empty(2 * _SPINS * samples, np.float32), np.full(_FEATURES * _SPINS, -1, "i4")
    for r in range(len(references)):
        tally[:] = 0.0
        for j in range(spans[r, 0], spans[r, 1]):
            feature, spin = _feature(points, frames, references[r], j, step)
            if feature >= 0 and voted[feature * _SPINS + spin] != r:
                voted[feature * _SPINS + spin], weight = r, weights[feature]
                for e in range(first[feature], first[feature + 1]):
                    tally[np.uint32(entries[e] + _SPINS - spin)] += weight
        for sample in range(samples):
            at, most, best = 2 * _SPINS * sample, np.float32(0.0), 0
            for k in range(_SPINS):
                tally[at + k] += tally[at + _SPINS + k]
            tally[at + _SPINS] = tally[at]
            for k in range(_SPINS):  # Rounding splits a spin between two bins.
                if tally[at + k] + tally[at + k + 1] > most:
                    most, best = tally[at + k] + tally[at + k + 1], k
            slot = PEAKS * r + votes[PEAKS * r : PEAKS * (r + 1)].argmin()
            if most > votes[slot]:
                votes[slot], chosen[slot] = most, sample
                spins[slot] = -(best + tally[at + best + 1] / most) * math.tau / _SPINS
    return votes, chosen, spins

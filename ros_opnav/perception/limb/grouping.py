"""Horizons proposed by growing a conic from one piece of edge to all that continue it.

In a stereographic projection a sphere's limb is a circle. About a seed, with y along its normal,
a circle or a line is y = a (x² + y²) + b x + c, and two more terms make it slightly oval. That is
linear, so the fit's covariance gates the search for the next piece, across gaps of any length.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.geometry.camera import Camera
from ros_opnav.perception.limb.edges import Pieces
from ros_opnav.perception.limb.horizon import Horizon, stereographic

_SEEDS, _STEPS = 28, 14
_MIN_TURN = 0.3  # Radians between the ends of a piece that is plainly curved.
_POINT_SIGMA_PX, _RELIEF = 0.3, 0.001  # Of a piece's points; relief is a share of the extent.
_DIRECTION_SIGMA = 0.08  # Radians.
_LOOK_AHEAD = 24  # Pieces that are tried across a gap.
_GATE_SIGMAS = 3.0
_MIN_ALIGNMENT = math.cos(math.radians(14.0))
_MIN_LENGTH_PX = 20.0  # Two partitions count each pixel, so this is a quarter of the least disc.
# A ring is an ellipse of any shape. Its oval terms exceed this share of the round one.
_ANY_ELLIPSE, _RING_OVAL, _MIN_RING_PX = 0.3, 0.3, 100.0


@dataclass(frozen=True)
class Proposal:
    horizon: Horizon
    pixels: Array
    polarity: int  # 1 if it is brighter inside, and -1 for a silhouette.
    length: float  # Of its pieces, in the level's pixels.


def propose(
    pieces: Pieces, level: int, camera: Camera, sphere_from_camera: Array, ellipticity_sigma: float
) -> Iterator[Proposal]:
    flat = pieces.pixels.reshape(-1, 2)
    points, ahead = (
        stereographic(camera, sphere_from_camera, places).reshape(-1, 3) / 2**level
        for places in (flat, flat + pieces.uphill.reshape(-1, 2))
    )
    uphill = (ahead - points) / np.abs(ahead - points)
    unused = np.ones(len(points), bool)
    # Straight edges are often the most salient, so every other seed is one that curves round light.
    turned = (uphill[:, 2] - uphill[:, 0]) * (points[:, 2] - points[:, 0]).conj()
    convex = turned.real < -_MIN_TURN * np.abs(points[:, 2] - points[:, 0])
    for count in range(_SEEDS):
        if not unused.any():
            return
        seed = int((unused & convex if count % 2 and convex[unused].any() else unused).argmax())
        origin, turn = points[seed, 1], 1j / uphill[seed, 1]
        grow = partial(_grow, (points - origin) * turn, uphill * turn, pieces.length)
        members, conic = grow(np.arange(len(points)) == seed, ellipticity_sigma)
        unused[members] = unused[seed] = False
        length = float(pieces.length[members].sum())
        if length < _MIN_LENGTH_PX or abs(conic[0]) < 1e-9:
            continue
        if length > _MIN_RING_PX and (ring := _ring(grow, members, pieces.length)) is not None:
            unused[ring] = False
            continue
        a, b, c = conic[:3]
        center = origin + complex(-b, 1.0) / (2.0 * a) / turn
        radius = math.sqrt(max(1.0 + b * b - 4.0 * a * c, 0.0)) / abs(2.0 * a)
        horizon = Horizon.from_circle(
            camera, sphere_from_camera, center * 2**level, radius * 2**level
        )
        if horizon is not None:
            yield Proposal(horizon, pieces.pixels[members].reshape(-1, 2), int(np.sign(a)), length)


def _ring(
    grow: Callable[[Array, float], tuple[Array, Array]], members: Array, length: Array
) -> Array | None:
    """The pieces of a long ellipse that these belong to: any part of a ring passes for an arc."""
    ring, conic = grow(members, _ANY_ELLIPSE)
    oval = math.hypot(*conic[3:]) / max(abs(conic[0]), 1e-30)
    whole = length[ring & members].sum() > 0.7 * length[members].sum()
    return ring if whole and _RING_OVAL < oval < 1.0 and _is_longer(ring, members, length) else None


def _is_longer(ring: Array, members: Array, length: Array) -> bool:
    return bool(length[ring].sum() > 1.2 * length[members].sum())


def _grow(
    points: Array, uphill: Array, length: Array, members: Array, ellipticity_sigma: float
) -> tuple[Array, Array]:
    """Which pieces lie on the seed's conic, and its five terms. Points are in the seed's frame."""
    x, y = points.real, points.imag
    terms = np.stack([x * x + y * y, x, np.ones_like(x), x * x - y * y, 2.0 * x * y], axis=-1)
    # The conic also runs along each piece, which is most of what a short one tells of its curve.
    dx, dy = uphill.imag, -uphill.real
    slopes = [2 * (x * dx + y * dy), dx, 0 * x, 2 * (x * dx - y * dy), 2 * (x * dy + y * dx)]
    along = np.stack([*slopes, dy], axis=-1) / _DIRECTION_SIGMA
    across = np.dstack([terms, y])
    tried, conic = np.zeros(len(points), bool), np.zeros(5)
    for _ in range(_STEPS):
        sigma = _POINT_SIGMA_PX + _RELIEF * float(np.abs(points[members]).max())
        equations = np.concatenate([across / sigma, along], axis=1)
        conic, covariance = _fit(equations[members], ellipticity_sigma)
        a, b, _, plus, cross = conic
        normal = 1j - b - 2.0 * a * points - 2.0 * complex(plus, cross) * points.conj()
        size = np.abs(normal) + 1e-9
        misfit = np.abs(y - terms @ conic) / size
        spread = np.sqrt(np.maximum((terms @ covariance * terms).sum(axis=2), 0.0)) / size
        alignment = ((normal * uphill.conj()).real / size).mean(axis=1)
        near = (misfit < _GATE_SIGMAS * np.hypot(sigma, spread)).all(axis=1)
        gated = near & (alignment > _MIN_ALIGNMENT)
        vague = spread.max(axis=1) / sigma
        new = gated & ~members & ~tried
        kept = members & gated
        if not new.any() or not kept.any():
            break
        # Where the gate is wide it admits chance pieces, so take only the likeliest of those.
        sure = new & (vague < 2.0)
        if not sure.any():
            odds = new * length / np.sqrt(1.0 + vague)
            rivals = np.argsort(-odds)[: min(_LOOK_AHEAD, new.sum())]
            voters = near & ~members & (np.abs(alignment) > _MIN_ALIGNMENT)
            votes = _votes(conic, covariance, equations[rivals], equations[voters], length[voters])
            sure[rivals[np.argmax(votes / (1.0 + vague[rivals]) ** 0.25)]] = True
        tried |= sure
        members = kept | sure
    return members, conic


def _votes(conic: Array, covariance: Array, rivals: Array, voters: Array, length: Array) -> Array:
    """For each rival piece, the length of those that the conic would fit once it had joined."""
    rows, right = rivals[..., :5], rivals[..., 5]
    shared = rows @ covariance
    innovation = np.linalg.solve(
        shared @ rows.swapaxes(1, 2) + np.eye(6), (right - rows @ conic)[..., None]
    )
    conics = conic + (shared * innovation).sum(axis=1)
    chi_square = ((voters[..., 5:] - voters[..., :5] @ conics.T) ** 2).mean(axis=1)
    return np.asarray(length @ (1.0 / (1.0 + chi_square)))


def _fit(equations: Array, ellipticity_sigma: float) -> tuple[Array, Array]:
    """Each equation has unit variance, and its right-hand side last."""
    rows = equations.reshape(-1, 6)
    products = rows.T @ rows
    normal, right = products[:5, :5] + 1e-9 * np.eye(5), products[:5, 5]
    curvature = abs(np.linalg.solve(normal[:3, :3], right[:3])[0])
    normal[[3, 4], [3, 4]] += (2.0 * ellipticity_sigma * curvature + 1e-12) ** -2
    scale = np.outer(*[normal.diagonal() ** -0.5] * 2)
    covariance = np.linalg.inv(normal * scale + 1e-13 * np.eye(5)) * scale
    return covariance @ right, covariance

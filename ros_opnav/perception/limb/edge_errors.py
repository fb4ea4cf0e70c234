"""The covariance of a traced edge.

The edge's errors have three parts: white noise; relief, a random walk along the limb whose size is
estimated by restricted maximum likelihood; and a slowly varying bias that no residual can show.
On a short arc the last two pass for curvature, which is what makes its range weak.
"""

import math

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.perception.limb.horizon import Horizon
from ros_opnav.perception.limb.sectors import median
from ros_opnav.perception.limb.trace import Trace

LEAST_SIGMA = 0.08  # In blur widths: what interpolation and markings do to any edge.
# In blur widths: the bias that all of a limb shares, from the reflectance law and the gamma; and
# the part that varies with the lighting and the markings, over this angle or a third of the arc.
_COMMON_BIAS, _VARYING_BIAS, _BIAS_ANGLE = 0.25, 0.12, 0.6
# Of a thin crescent's shift. Its thickness is below the blur, and tapers toward the horns unseen.
_LINE_BIAS = 0.4
_RELIEF_ANGLE = 0.7  # Of surface: relief is a random walk up to about here.


def edge_errors(
    horizon: Horizon, trace: Trace, support: Array, misfit: Array, design: Array
) -> tuple[Array, Array]:
    """The covariances of the noise and relief, and of the bias."""
    azimuth, width = trace.azimuth[support], trace.width[support]
    blur = median(width)
    chord = 2.0 * np.abs(np.sin(0.5 * (azimuth[:, None] - azimuth)))
    # From nearby, the horizon is a small circle of the surface.
    walk = np.exp(-chord / (_RELIEF_ANGLE * math.hypot(1.0, horizon.opening)))
    white = trace.sigma[support] ** 2 + (LEAST_SIGMA * blur) ** 2
    noise, relief = _variances(white, walk, misfit, design[:, :3])

    angle = min(_BIAS_ANGLE, len(azimuth) * trace.spacing / 3.0)
    nearness = np.exp(-0.5 * (chord / angle) ** 2)
    # A bright side spreads into a dark one, so the bias follows the polarity. Where an edge is
    # noisy or saturated, neighbours share that too.
    signed = trace.polarity[support] * width
    bias = np.outer(signed, signed) * (_COMMON_BIAS**2 + _VARYING_BIAS**2 * nearness)
    bias += np.outer(*[trace.sigma[support]] * 2) * nearness * 0.25
    bias += np.outer(*[_LINE_BIAS * trace.line_shift[support]] * 2) * nearness
    return np.diag(noise * white) + relief * walk, bias


def _variances(white: Array, walk: Array, misfit: Array, design: Array) -> tuple[float, float]:
    """The factors on the white variances and on the walk: their means over a grid, weighted by
    the restricted likelihood, so that relief which the noise could hide still counts."""
    root = white**-0.5
    values, vectors = np.linalg.eigh(walk * np.outer(root, root))
    rows, seen = vectors.T @ (design * root[:, None]), vectors.T @ (misfit * root)
    ratios = np.geomspace(1e-1, 1e4, 21) * median(white)
    weights = 1.0 / (1.0 + ratios[:, None] * np.maximum(values, 0.0))
    rows = np.linalg.qr(rows)[0]
    normal = np.einsum("gn,ni,nj->gij", weights, rows, rows)
    right = (weights * seen) @ rows
    explained = (right * np.linalg.solve(normal, right[..., None])[..., 0]).sum(axis=1)
    spare = len(misfit) - design.shape[1]
    noise = np.maximum((weights @ seen**2 - explained) / spare, 1e-6)
    cost = spare * np.log(noise) - np.log(weights).sum(axis=1) + np.linalg.slogdet(normal)[1]
    odds = np.exp(-0.5 * (cost - cost.min()))
    odds /= odds.sum()
    return max(float(odds @ noise), 0.25), float(odds @ (noise * ratios))

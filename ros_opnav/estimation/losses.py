"""Robust losses, as the weights of iteratively reweighted least squares.

Each takes the squares of residuals, and a scale in the residuals' own unit. The weight is the
loss's slope by that square: 1 for a small residual, and falling to 0 for an outlier.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ros_opnav.arrays import Array

Loss: TypeAlias = Callable[[Array, float], Array]


def cauchy(squares: Array, scale: float) -> Array:
    """A half at the scale. An outlier's pull fades slowly, so it converges from far off."""
    return scale**2 / (scale**2 + squares)


def geman_mcclure(squares: Array, scale: float) -> Array:
    """A quarter at the scale. An outlier's cost is bounded."""
    return cauchy(squares, scale) ** 2


def tukey(squares: Array, scale: float) -> Array:
    """The biweight: nothing beyond the scale counts at all."""
    return np.asarray(np.maximum(1.0 - squares / scale**2, 0.0) ** 2)

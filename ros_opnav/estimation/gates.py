"""A gate is a probability. Its χ² follows from the degrees of freedom."""

from functools import cache

from scipy.special import chdtri

# How often a right measurement may be rejected. It is small because real errors have longer tails
# than a Gaussian's, and a rejected measurement counts against the track.
FALSE_ALARM = 1e-7


@cache
def chi_square_gate(dimensions: int, false_alarm: float = FALSE_ALARM) -> float:
    """What χ² exceeds with that probability. Zero gives no gate."""
    return float(chdtri(dimensions, false_alarm))

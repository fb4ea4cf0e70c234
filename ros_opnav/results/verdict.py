"""Whether a run went well: the limits that its scenario states, and what every run must do."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ros_opnav.arrays import Array
from ros_opnav.limits import parse_limit

# A navigator has lost its target if it solves nothing in this last share of its frames,
_LAST_SHARE = 0.25
FEWEST_MISSED = 3  # and in no fewer than these: a bad frame or two is no loss.
# How seldom an honest estimator fails each test of its error bars, at most.
_FALSE_ALARM = 1e-4
_FIVE_SIGMA = 5.7e-7  # The chance of an honest error beyond that.
_MOST_BEYOND = 0.01  # Of the estimates: a filter needs a moment to notice a manoeuvre.
_END_SHARE = 0.05  # Of the estimates: the end of the run.


class Check(NamedTuple):
    name: str
    passed: bool
    reason: str = ""  # Why it failed.
    value: float | None = None  # Of the metric, where it is a limit on one.


def required(name: str, failure: str) -> Check:
    """It passes if there is no `failure` to tell of."""
    return Check(name, not failure, failure)


def check_limit(text: str, metrics: Mapping[str, Any]) -> Check:
    """What was not measured has not passed."""
    limit = parse_limit(text)
    if (value := metrics.get(limit.metric)) is None:
        return Check(text, False, f"{limit.metric} was not measured in this run")
    if broken := limit.broken_by(value):
        return Check(text, False, f"{limit.metric} is {value:.6g}, and must be {broken}", value)
    return Check(text, True, "", value)


def check_held(what: str, due: Array, solved: Array) -> Check:
    """That `what` was found, and not lost for good. The arrays are the times at which it could have
    been solved, and was."""
    failure = ""
    if not len(solved):
        failure = f"{what} was never found"
    elif np.sum(due > solved[-1]) >= max(FEWEST_MISSED, _LAST_SHARE * len(due)):
        failure = lost(what, solved[-1])
    return required(f"{what} is found and kept", failure)


def check_consistent(what: str, nees: Array, dimensions: Array | int) -> Check:
    """That the errors of `what` keep to its covariance. `nees` is per degree of freedom, in order
    of time.

    An error may stay the same for a whole run, so the mean is held only to the bound of a single
    χ² draw, which holds however the estimates are correlated.
    """
    name = f"the error bars of {what} hold"
    if not len(nees):
        return Check(name, True)
    nees = np.nan_to_num(nees, nan=np.inf)
    ratio = nees * dimensions / chdtri(dimensions, _FALSE_ALARM)
    beyond = nees * dimensions > chdtri(dimensions, _FIVE_SIGMA)
    end = slice(-max(FEWEST_MISSED, round(_END_SHARE * len(nees))), None)
    if np.median(ratio[end]) > 1.0 >= np.median(ratio):
        return required(name, f"{what} has diverged: its NEES ends at {np.median(nees[end]):.3g}")
    failure = ""
    if ratio.mean() > 1.0:
        failure = f"its mean NEES is {nees.mean():.3g}"
    elif beyond.sum() >= max(FEWEST_MISSED, _MOST_BEYOND * len(nees)):
        failure = f"{beyond.sum()} of its {len(nees)} errors lie beyond 5σ"
    return required(name, failure and f"the error bars of {what} do not hold: {failure}")


def lost(what: str, seconds: float) -> str:
    return f"{what} was lost after {seconds:g} s, and not found again"


def failures(summary: Mapping[str, Any]) -> list[str]:
    return [check["reason"] for check in summary["checks"] if not check["passed"]]


def headline(summary: Mapping[str, Any]) -> str:
    count, failed = len(summary["checks"]), len(failures(summary))
    if failed:
        return f"Failed {failed} of {count} checks"
    if summary["passed"] is None:
        return "Not scored: there is no truth to check the estimates against"
    return f"Passed all {count} checks"

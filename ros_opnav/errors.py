"""The ways in which ros_opnav declines to give an answer."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, flag or parameter is wrong. The message is one line and names it."""


class NotSolved(Exception):
    """The input is valid but holds no trustworthy answer. The message says why."""


class RunError(RuntimeError):
    """A run began but could not finish."""


def suggest(name: str, valid: Iterable[str]) -> str:
    """The tail of a message about an unknown name."""
    names = sorted(valid)
    nearest = get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"

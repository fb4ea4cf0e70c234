"""The photographs of Tango, with the network that `opnav train` makes from its mesh alone."""

from functools import cache

from benchmarks.detector import trained
from benchmarks.trust import edges
from benchmarks.trust.trial import Trial
from ros_opnav.api import Detector


@cache
def prepare() -> Detector:
    return trained("tango")


def trial(seed: int) -> Trial:
    return edges.trial(seed, prepare)

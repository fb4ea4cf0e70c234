import math

import numpy as np

from ros_opnav.estimation.decision import Absent, Accepted, Ambiguous, Hypothesis, decide


def test_noise_alone_is_accepted_no_more_often_than_stated():
    """A signal of 3σ among 50 channels that hold none: its exact log-likelihood ratio."""
    ratios = 3.0 * np.random.default_rng(0).standard_normal((4000, 50)) - 4.5
    verdicts = [decide([Hypothesis(0, best)], 50, 0.05) for best in ratios.max(axis=1)]
    assert 0 < sum(isinstance(each, Accepted) for each in verdicts) < 0.05 * len(verdicts)


def test_a_rival_must_trail_by_the_odds_though_it_need_not_beat_chance():
    best = Hypothesis("best", 12.0)
    assert decide([best, Hypothesis("flip", 12.1 - math.log(100))], 60) == Ambiguous(
        ["best", "flip"]
    )
    assert decide([Hypothesis("flip", 11.9 - math.log(100)), best], 60) == Accepted("best")
    assert decide([best], 1000) == Absent("best") and decide([], 1) == Absent(None)


def test_a_prior_settles_a_tie_and_never_outweighs_clear_evidence():
    def against(lead):
        return decide([Hypothesis("other", 30 + lead), Hypothesis("prior", 30, expected=True)], 60)

    assert against(4) == Accepted("prior") and against(14) == Accepted("other")
    assert isinstance(against(9), Ambiguous)
    assert decide([Hypothesis("prior", 6, expected=True)], 60) == Absent("prior")

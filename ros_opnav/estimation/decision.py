"""The one test for accepting an answer, as docs/estimation.md describes it.

A solver gives each hypothesis its evidence: the logarithm of how much likelier the data are if it
is true than by chance, counted over independent samples. The rest is the same for every sensor.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

Answer = TypeVar("Answer")

FALSE_ALARM = 1e-3  # Of a whole search, where there is nothing to find.
ODDS = 100.0  # By which an answer must beat its best rival.
# For what a prior expects. It settles any tie, and yields to data that would settle one thrice.
PRIOR_ODDS = ODDS**2


@dataclass(frozen=True)
class Hypothesis(Generic[Answer]):
    answer: Answer
    evidence: float
    expected: bool = False  # Whether a prior pointed at it, so that no search was needed.

    @property
    def log_odds(self) -> float:
        return self.evidence + self.expected * math.log(PRIOR_ODDS)

    def surplus(self, trials: float, false_alarm: float = FALSE_ALARM) -> float:
        """Its evidence beyond chance in a search of that many trials, or in one if expected."""
        return self.evidence - _threshold(1.0 if self.expected else trials, false_alarm)

    def stands_out(self, trials: float, false_alarm: float = FALSE_ALARM) -> bool:
        return self.surplus(trials, false_alarm) > 0.0


@dataclass(frozen=True)
class Accepted(Generic[Answer]):
    answer: Answer


@dataclass(frozen=True)
class Ambiguous(Generic[Answer]):
    answers: list[Answer]  # The likeliest first.


@dataclass(frozen=True)
class Absent(Generic[Answer]):
    nearest: Answer | None  # The likeliest, though it may be chance.


def beats_chance(evidence: float, trials: float = 1.0, false_alarm: float = FALSE_ALARM) -> bool:
    return evidence > _threshold(trials, false_alarm)


def _threshold(trials: float, false_alarm: float) -> float:
    """Chance reaches a likelihood ratio of k in at most one trial of k."""
    return math.log(trials / false_alarm)


def decide(
    hypotheses: Sequence[Hypothesis[Answer]],
    trials: float,
    false_alarm: float = FALSE_ALARM,
    odds: float = ODDS,
) -> Accepted[Answer] | Ambiguous[Answer] | Absent[Answer]:
    """Among distinct hypotheses, which are the best of that many independent `trials`. A rival
    need not beat chance itself."""
    ranked = sorted(hypotheses, key=lambda each: -each.log_odds)
    found = (each for each in ranked if each.stands_out(trials, false_alarm))
    if (best := next(found, None)) is None:
        return Absent(max(ranked, key=lambda each: each.evidence).answer if ranked else None)
    least = best.log_odds - math.log(odds)
    rivals = [each.answer for each in ranked if each is not best and each.log_odds > least]
    return Ambiguous([best.answer, *rivals]) if rivals else Accepted(best.answer)

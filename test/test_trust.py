"""A seeded handful of the trust benchmark's trials, from its tuning part."""

import pytest

from benchmarks.trust import outcome

RIGHT = {"limb": (0, 1, 3, 4, 34, 136), "stars": (3, 25, 34, 309), "cloud": (1, 9), "edges": (2, 3)}
ABSENT = {"limb": (433, 611, 835)}


def cases(table):
    return [(solver, seed) for solver, seeds in table.items() for seed in seeds]


@pytest.mark.parametrize(("solver", "seed"), cases(RIGHT))
def test_altered_real_data_is_solved_within_its_error_bars(real_data, solver, seed):
    found = outcome(solver, seed)
    assert (found.present, found.verdict) == (True, "right"), found


@pytest.mark.parametrize(("solver", "seed"), cases(ABSENT))
def test_what_is_not_there_is_not_found(real_data, solver, seed):
    found = outcome(solver, seed)
    assert (found.present, found.verdict) == (False, "refused"), found

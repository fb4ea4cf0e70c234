from itertools import permutations

import pytest

from ros_opnav.nodes.gate import NewestGate, StampGate


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_lockstep_waits_for_what_is_due_in_any_order(order):
    calls = []
    gate = StampGate(100, [1, 1, 2], lambda *call: calls.append(call))
    for stamp in (100, 101):
        for index in order:
            gate.offer(index, stamp, "abc"[index])
    assert calls == [(100, "a", "b", "c"), (101, "a", "b", None)]


def test_lockstep_ignores_repeats_and_names_what_is_missing():
    calls = []
    gate = StampGate(100, [1, 1], lambda *call: calls.append(call))
    for index, stamp in [(0, 100), (1, 100), (1, 100), (0, 101), (1, 100), (0, 101)]:
        gate.offer(index, stamp, stamp)
    assert calls == [(100, 100, 100)]
    assert gate.missing() == [1]


def test_free_running_pairs_the_trigger_with_the_newest():
    calls = []
    gate = NewestGate(2, lambda *call: calls.append(call))
    for index, stamp in [(0, 1), (1, 2), (1, 3), (0, 4)]:
        gate.offer(index, stamp, stamp)
    assert calls == [(1, 1, None), (4, 4, 3)]


def test_a_lagged_input_is_awaited_one_lag_after_its_stamp():
    calls = []
    gate = StampGate(100, [5, 20], lambda *call: calls.append(call), lags=[0, 5])
    gate.offer(0, 100, "a")
    gate.offer(0, 105, "b")
    assert gate.missing() == [1]
    gate.offer(1, 100, "late")
    gate.offer(0, 110, "c")
    assert calls == [(100, "a", None), (105, "b", "late"), (110, "c", None)]

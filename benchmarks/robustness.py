"""Short runs over wide ranges of every scenario's parameters: none may crash, stall or give NaN.

A run may well fail its checks, since many draws put the target out of the sensor's reach. The line
that repeats a faulty run goes to standard error.
"""

import shlex
import signal
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.wide_ranges import Settings, case
from ros_opnav.errors import InputError, RunError
from ros_opnav.formats.files import yaml_literal
from ros_opnav.results.tables import read_table
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.run import run, run_silently

RUNS = 320
_REPORT_EVERY = 4  # Drawing a report takes longer than these runs do.
_STALL_CPU_S = 120.0  # Enough to compile a scenario's kernels.
_ENDS = ("sound", "refused", "traceback", "stall", "NaN")


class _Stall(BaseException):
    """Not an Exception, which a node might catch."""


def _stall(*_: object) -> None:
    raise _Stall(f"no end after {_STALL_CPU_S:g} s of processor time")


def _fly(name: str, settings: Settings, folder: Path, report: bool) -> tuple[str, str]:
    """How it ended, and the details."""
    try:
        scenario = load_scenario(name, settings)
    except InputError as error:
        return "refused", str(error)
    summary = run(scenario, folder)[1] if report else run_silently(scenario, folder)
    spoilt = [check["name"] for check in summary["checks"] if check["name"].endswith("is finite")]
    for path in folder.glob("*.csv"):
        columns = read_table(path).items()
        spoilt += [
            f"{path.name}: {key}" for key, values in columns if not np.isfinite(values).all()
        ]
    return "NaN" if spoilt else "sound", ", ".join(spoilt)


def try_case(number: int) -> tuple[str, str]:
    """The scenario, and how its run ended."""
    name, settings = case(number)
    before = signal.signal(signal.SIGVTALRM, _stall)
    signal.setitimer(signal.ITIMER_VIRTUAL, _STALL_CPU_S)
    try:
        with tempfile.TemporaryDirectory() as folder:
            end, details = _fly(name, settings, Path(folder), number % _REPORT_EVERY == 0)
    except (_Stall, RunError) as error:
        end, details = "stall", str(error)
    except Exception:
        end, details = "traceback", traceback.format_exc(-4)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.0)
        signal.signal(signal.SIGVTALRM, before)
    if end != "sound":
        flags = (f"--set={key}={yaml_literal(value)}" for key, value in settings.items())
        command = shlex.join(["opnav", "run", name, *flags])
        print(f"run {number}, {end}: {details}\n{command}", file=sys.stderr)
    return name, end


def measure(numbers: Iterable[int] = range(RUNS)) -> list[list[str]]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for name, end in map(try_case, numbers):
        counts[f"`{name}`"][end] += 1
    counts["all"] = sum(counts.values(), Counter())
    return [["scenario", "runs", *_ENDS]] + [
        [name, str(ends.total()), *(str(ends[end]) for end in _ENDS)]
        for name, ends in counts.items()
    ]

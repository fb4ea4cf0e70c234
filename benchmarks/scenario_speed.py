"""Every built-in scenario once, whole and composed."""

from benchmarks.runs import run_opnav
from ros_opnav.resources import builtin_scenarios


def measure() -> list[list[str]]:
    rows = [["", "simulated [s]", "loop [s]", "times real time", "peak memory [MB]"]]
    for name in builtin_scenarios():
        run = run_opnav(name)
        figures = run["simulated_s"] / run["loop_s"], run["peak_mb"]
        times = f"{run['simulated_s']:.0f}", f"{run['loop_s']:.1f}"
        rows.append([f"`{name}`", *times, *(f"{figure:.0f}" for figure in figures)])
    return rows

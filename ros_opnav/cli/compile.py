"""`opnav compile`."""

import tempfile
from functools import partial
from pathlib import Path

from ros_opnav.resources import builtin_scenarios

_FRAMES = 6  # Of each scenario: enough to find its target, and to track it.
_MOST_STEPS = 120  # A scenario with only a star camera has a frame at each.


def compile_all() -> None:
    """Compile every kernel now, so that no later command waits for that."""
    from ros_opnav.cli.run import progress_bar

    jobs = {"the solvers": _solvers} | {name: partial(_fly, name) for name in builtin_scenarios()}
    with progress_bar(None, "interrupted; what was compiled is kept") as show:
        for index, (name, job) in enumerate(jobs.items()):
            show((index + 0.5) / len(jobs), f"compiling for {name}")
            job()
        show(1.0, "compiled")


def _fly(name: str) -> None:
    from ros_opnav.scenario.load import load_scenario
    from ros_opnav.scenario.run import run_silently

    shared = load_scenario(name).shared
    duration = min(_FRAMES * shared.image_period_s, _MOST_STEPS * shared.step_s)
    with tempfile.TemporaryDirectory() as folder:
        run_silently(load_scenario(name, {"duration_s": duration}), Path(folder))


def _solvers() -> None:
    from ros_opnav.perception.edges import solve as monocular
    from ros_opnav.perception.edges.model import load_edge_model
    from ros_opnav.perception.lidar import warm_up as lidar
    from ros_opnav.perception.lidar.model import load_model
    from ros_opnav.perception.stars import identify as stars

    stars.warm_up()
    lidar.warm_up_for_clutter(load_model("satellite"))
    monocular.warm_up(load_edge_model("tango"))

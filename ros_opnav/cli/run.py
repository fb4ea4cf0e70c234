"""What `opnav run` and `opnav replay` show."""

import os
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ros_opnav.errors import RunError
from ros_opnav.interrupts import plain_interrupts
from ros_opnav.results.folder import BAG, REPORT
from ros_opnav.results.report import format_value, notes, pace
from ros_opnav.results.verdict import failures, headline
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.run import run
from ros_opnav.scenario.sensors import Wiring, run_on_sensors


@contextmanager
def progress_bar(
    out: Path | str | None, interrupted: str = ""
) -> Iterator[Callable[[float, str], None]]:
    """Gives what shows the share that is done, with a label."""
    text, console = TextColumn("{task.description}", markup=False), Console(stderr=True)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, refresh_per_second=4, disable=not console.is_terminal)
    task = bar.add_task("starting (the first run compiles)", total=1.0)

    def show(share: float, label: str) -> None:
        if share and console.is_terminal:
            bar.update(task, completed=share, description=label)

    try:
        with bar, plain_interrupts():
            yield show
    except KeyboardInterrupt:
        usual = f"interrupted; the results so far are in {out or 'runs/'}"
        raise RunError(interrupted or usual) from None


def run_with_progress(scenario: Scenario, out: Path | None, **options: Any) -> bool:
    """Whether the run passed its checks."""

    def follow(seconds: float) -> None:
        label = f"{scenario.shared.name} on ROS domain {os.environ['ROS_DOMAIN_ID']}"
        show(seconds / scenario.shared.duration_s, label)

    for node in scenario.nodes:
        if aside := [t.name for t in scenario.outputs(node) if t.name == f"{node}/{t.usual.name}"]:
            print(f"{node} runs beside another of its kind, on {', '.join(aside)}")
    with progress_bar(out) as show:
        directory, summary = run(scenario, out, progress=follow, **options)
    _print_results(directory, summary)
    return bool(summary["passed"])


def replay_with_progress(
    bag: Path, source: str | None, out: Path | None, *rest: Any, **options: Any
) -> None:
    from ros_opnav.scenario.replay import replay  # They import rosbags.
    from ros_opnav.scenario.replay_footage import is_footage

    with progress_bar(out) as show:
        directory, summary = replay(
            bag, source, out, *rest, progress=lambda share: show(share, bag.name), **options
        )
    _print_results(directory, summary)
    if not summary["replay"]["solved"]:
        what, reason = "the frames" if is_footage(bag) else "the bag", summary["replay"]["reason"]
        raise RunError(f"nothing in {what} was solved" + (reason and f": {reason}"))


def run_until_stopped(wiring: Wiring, out: Path | None, record: bool, network: bool) -> None:
    def started(directory: Path) -> None:
        for name in wiring.scenario.nodes:
            ports = wiring.scenario.inputs(name), wiring.scenario.outputs(name)
            heard, said = (" ".join(map(wiring.name_of, topics)) for topics in ports)
            print(f"{name}\n  in:  {heard}\n  out: {said}")
        if body := wiring.scenario.body:
            print(f"The body is {body}.")
        into = f", into {directory / BAG}" if record else ""
        print(
            f"Running on ROS domain {os.environ['ROS_DOMAIN_ID']}{into}; Ctrl-C ends it.",
            flush=True,
        )

    with suppress(KeyboardInterrupt):
        run_on_sensors(wiring, out, record, network, started)


def _print_results(directory: Path, summary: dict[str, Any]) -> None:
    print(f"{summary['scenario']}: {pace(summary)}")
    for metric, value in summary["metrics"].items():
        print(f"  {metric:36} {format_value(value)}")
    for note in notes(summary):
        print(note)
    print(headline(summary), *failures(summary), sep="\n  ")
    print(f"In 3D:  opnav view {shlex.quote(str(directory))}")
    print(f"Report: {directory / REPORT}")

"""What `opnav run` shows."""

import os
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from ros_opnav.errors import RunError
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.results import REPORT
from ros_opnav.scenario.run import run


def run_with_progress(
    scenario: Scenario, out: Path | None, distributed: bool, network: bool
) -> None:
    name, console = scenario.shared.name, Console(stderr=True)
    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, refresh_per_second=4, disable=not console.is_terminal)
    task = bar.add_task("starting (the first run compiles)", total=scenario.shared.duration_s)

    def show(seconds: float) -> None:
        if seconds:
            label = f"{name} on ROS domain {os.environ['ROS_DOMAIN_ID']}"
            bar.update(task, completed=seconds, description=label)

    try:
        with bar:
            directory, summary = run(
                scenario, out, distributed=distributed, network=network, progress=show
            )
    except KeyboardInterrupt:
        raise RunError(f"interrupted; the results so far are in {out or 'runs/'}") from None

    from ros_opnav.scenario.report import format_value

    print(f"{name}: {summary['simulated_s']:g} s simulated in {summary['loop_s']:.1f} s")
    for metric, value in summary["metrics"].items():
        print(f"  {metric:28} {format_value(value)}")
    print(f"Report: {directory / REPORT}")

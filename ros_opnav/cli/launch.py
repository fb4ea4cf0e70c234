"""`opnav launch`: hidden commands, by which the launch files reach this package's Python."""

import json
import os
import sys
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ros_opnav.cli.node import run_alone
from ros_opnav.errors import RunError

app = typer.Typer(rich_markup_mode=None, help="For the launch files. It may change in any release.")
_WITH_ROS_ARGUMENTS = {"allow_extra_args": True, "ignore_unknown_options": True}


@app.command()
def plan(kind: str, arguments: str) -> None:
    """Print a line of JSON, and hold what it relies on until the input closes."""
    from ros_opnav.scenario.launch_runs import plan_scenario, plan_sensors
    from ros_opnav.scenario.playback import plan_playback

    planner = {"scenario": plan_scenario, "sensors": plan_sensors, "play": plan_playback}[kind]
    with ExitStack() as stack:
        # Fast DDS logs to the standard output, where it would spoil the JSON.
        answer = stack.enter_context(os.fdopen(os.dup(sys.stdout.fileno()), "w"))
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        print(json.dumps(asdict(planner(json.loads(arguments), stack))), file=answer, flush=True)
        sys.stdin.read()


@app.command(context_settings=_WITH_ROS_ARGUMENTS)
def composed(
    context: typer.Context, folder: Path, record: Annotated[bool, typer.Option()] = False
) -> None:
    """Run the scenario in that folder, with all of its nodes in this process."""
    from ros_opnav.results.folder import SCENARIO, watching_the_disk
    from ros_opnav.scenario.composed import run_composed
    from ros_opnav.scenario.load import load_scenario

    with suppress(KeyboardInterrupt), watching_the_disk(folder):
        scenario = load_scenario(folder / SCENARIO)
        run_composed(scenario, folder, lambda _: None, True, record, ros_arguments=context.args)
    _give_verdict(folder)


@app.command(context_settings=_WITH_ROS_ARGUMENTS)
def score(
    context: typer.Context,
    name: str,
    out: Annotated[Path, typer.Option()],
    wait_for: Annotated[list[str] | None, typer.Option(metavar="TOPIC:NODE")] = None,
) -> None:
    """Run the scorer of a scenario whose nodes each have a process."""
    run_alone(name, wait_for or [], str(out), context.args)
    _give_verdict(out)


def _give_verdict(folder: Path) -> None:
    from ros_opnav.results.folder import REPORT, SUMMARY
    from ros_opnav.results.report import notes
    from ros_opnav.results.verdict import failures, headline
    from ros_opnav.scenario.launch_plan import FAILED_CHECKS

    if not (folder / SUMMARY).is_file():
        raise RunError("the run was stopped before its first step")
    summary = json.loads((folder / SUMMARY).read_text("utf-8"))
    for note in notes(summary):
        print(note)
    print(headline(summary), *failures(summary), sep="\n  ")
    print(f"Report: {folder / REPORT}")
    if failures(summary):
        raise typer.Exit(FAILED_CHECKS)


@app.command(context_settings=_WITH_ROS_ARGUMENTS)
def record(context: typer.Context, folder: Path) -> None:
    """Record the run in that folder, until interrupted."""
    from ros_opnav.scenario.distributed import record_until_stopped

    record_until_stopped(folder, context.args)


@app.command(context_settings=_WITH_ROS_ARGUMENTS)
def play(
    context: typer.Context,
    bag: Path,
    rate: Annotated[float, typer.Option()],
    wait_for: Annotated[list[str] | None, typer.Option(metavar="TOPIC:NODE")] = None,
) -> None:
    """Start `ros2 bag play` once the subscribers are there."""
    from ros_opnav.scenario import playback

    playback.play(bag, rate, wait_for or [], context.args)

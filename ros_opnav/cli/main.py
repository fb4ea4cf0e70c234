"""The commands. Each imports what it needs only when it runs, so that `--help` is quick."""

import atexit
import gc
import os
import signal
import sys
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from ros_opnav.cli.compile import compile_all
from ros_opnav.cli.launch import app as launch_app
from ros_opnav.cli.node import run_alone
from ros_opnav.cli.solve import app as solve_app
from ros_opnav.cli.train import train
from ros_opnav.errors import InputError, RunError
from ros_opnav.interrupts import plain_interrupts
from ros_opnav.resources import builtin_scenarios, version

_OPENCV_NO_MEMORY = -4

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
app.add_typer(solve_app, name="solve")
app.add_typer(launch_app, name="launch", hidden=True)

Network = Annotated[
    bool, typer.Option("--network", help="Use your own DDS settings, not loopback only.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NODE.PARAM=VALUE", help="Change a parameter; repeatable."),
]
Out = Annotated[
    Path | None, typer.Option(help="Folder for the results; by default a new one in runs/.")
]
Record = Annotated[bool, typer.Option("--record", help="Write a rosbag2 into the folder's bag/.")]
Remaps = Annotated[
    list[str] | None,
    typer.Option("--remap", metavar="FROM:=TO", help="Another name for a topic; repeatable."),
]
Check = Annotated[bool, typer.Option("--check", help="Exit with status 1 if a check failed.")]
Calibration = Annotated[
    Path | None,
    typer.Option(
        "--camera", help="A calibration from ROS, OpenCV or Kalibr, in place of camera_info."
    ),
]
Fov = Annotated[
    float | None,
    typer.Option(metavar="DEG", help="For an uncalibrated camera: the field across the width."),
]


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Spacecraft optical navigation for ROS 2."""
    if show_version or context.invoked_subcommand is None:
        print(version() if show_version else context.get_help())
        raise typer.Exit


@app.command("list")
def list_scenarios() -> None:
    """List the built-in scenarios."""
    from ros_opnav.formats.files import read_yaml

    for name, path in builtin_scenarios().items():
        print(f"{name:20} {read_yaml(path)['/**']['ros__parameters']['description']}")


@app.command()
def run(
    scenario: Annotated[
        str, typer.Argument(help="A built-in name or a file; or flight nodes, joined by commas.")
    ],
    seed: Annotated[int | None, typer.Option(help="In place of the scenario's seed.")] = None,
    settings: Settings = None,
    out: Out = None,
    record: Record = False,
    distributed: Annotated[
        bool, typer.Option("--distributed", help="A process per node, over DDS.")
    ] = False,
    external: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE", help="Leave this node to a program of yours; repeatable."),
    ] = None,
    speed: Annotated[float | None, typer.Option(help="Times real time; 0 is unlimited.")] = None,
    network: Network = False,
    sensors: Annotated[
        bool, typer.Option("--sensors", help="Start only the navigators, for real sensors.")
    ] = False,
    remaps: Remaps = None,
    camera: Calibration = None,
    fov: Fov = None,
    namespace: Annotated[str, typer.Option(help="For the navigators and their topics.")] = "",
    sim_time: Annotated[bool, typer.Option("--sim-time", help="Follow /clock.")] = False,
    check: Check = False,
) -> None:
    """Run a closed-loop scenario and write its report, or run navigators on real sensors."""
    from ros_opnav.cli.run import run_until_stopped, run_with_progress
    from ros_opnav.scenario.load import load_scenario, names_nodes, parse_settings
    from ros_opnav.scenario.sensors import wire

    chosen = parse_settings(settings or []) | ({} if seed is None else {"seed": seed})
    if sensors or names_nodes(scenario):
        if external or speed is not None:
            raise InputError("--external and --speed are for a simulation, not for real sensors")
        if check:
            raise InputError("--check is for a simulation: real sensors have no truth to check by")
        wiring = wire(scenario, chosen, remaps or [], camera, namespace, sim_time, fov)
        run_until_stopped(wiring, out, record, network)
    elif remaps or camera or fov is not None or namespace or sim_time:
        raise InputError("--remap, --camera, --fov, --namespace and --sim-time go with --sensors")
    else:
        loaded = load_scenario(scenario, chosen, speed)
        options = {"distributed": distributed, "network": network, "record": record}
        if not run_with_progress(loaded, out, external=external or [], **options) and check:
            raise typer.Exit(1)


@app.command()
def replay(
    bag: Annotated[
        Path,
        typer.Argument(
            metavar="BAG|VIDEO|FOLDER",
            help="A rosbag2 folder, or a .mcap, .db3 or .bag file; a video; or a folder of "
            "pictures, depth images or clouds.",
        ),
    ],
    scenario: Annotated[
        str | None,
        typer.Option(help="A name, a file or flight nodes; by default the one that was recorded."),
    ] = None,
    remaps: Remaps = None,
    settings: Settings = None,
    camera: Calibration = None,
    fov: Fov = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Of frames with no times of their own; by default 30."),
    ] = None,
    overlay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write every frame with its fit: .mp4 or .avi."),
    ] = None,
    out: Out = None,
    record: Record = False,
) -> None:
    """Feed a bag or frames to flight nodes, and write their estimates and a report."""
    from ros_opnav.cli.run import replay_with_progress
    from ros_opnav.scenario.load import parse_settings

    chosen = parse_settings(settings or [])
    options = {"camera": camera, "fov_deg": fov, "rate_hz": rate, "overlay": overlay}
    replay_with_progress(bag, scenario, out, chosen, remaps or [], record=record, **options)


@app.command()
def view(
    path: Annotated[
        Path, typer.Argument(metavar="RUN|BAG", help="A run's or a replay's folder, or a bag.")
    ],
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a .rrd file, and open no window.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let --save replace a file.")
    ] = False,
) -> None:
    """Show the scene, the sensors' frames and the errors on one timeline, in Rerun."""
    from ros_opnav.cli.view import view_with_progress

    view_with_progress(path, save, overwrite)


@app.command()
def campaign(
    scenario: Annotated[str, typer.Argument(help="A built-in name or a file.")],
    runs: Annotated[int, typer.Option(help="How many, in all.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results. An earlier one's is resumed.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The first run's.")] = None,
    settings: Settings = None,
    dispersions: Annotated[
        str | None,
        typer.Option(metavar="FILE|none", help="By default, dispersions/ beside the scenario."),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE.PARAM=LAW", help="One more, such as 'KEY={normal: [1, 0.1]}'."),
    ] = None,
    workers: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of an existing Dask cluster.")
    ] = None,
    check: Check = False,
) -> None:
    """Run a scenario many times, with other seeds and dispersed parameters."""
    from ros_opnav.campaign.run import check_counts, prepare
    from ros_opnav.cli.campaign import campaign_with_progress
    from ros_opnav.scenario.load import parse_settings

    check_counts(runs, workers, scheduler)
    chosen = parse_settings(settings or []) | ({} if seed is None else {"seed": seed})
    source: Path | dict[str, str] | None = Path(dispersions) if dispersions else None
    source = {} if dispersions == "none" else source
    prepared = prepare(scenario, out, chosen, source, parse_settings(vary or [], "--vary"))
    if not campaign_with_progress(*prepared, runs, scheduler, workers) and check:
        raise typer.Exit(1)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def node(
    context: typer.Context,
    name: str,
    wait_for: Annotated[
        list[str] | None,
        typer.Option(metavar="TOPIC:NODE", help="Do nothing until this subscriber is connected."),
    ] = None,
    out: Annotated[str | None, typer.Option(help="The scorer's folder.")] = None,
    network: Network = False,
) -> None:
    """Run one node alone. ROS arguments follow --ros-args."""
    from ros_opnav.scenario.loopback import confine_process

    if not network:
        confine_process()
    run_alone(name, wait_for or [], out, context.args)


app.command()(train)
app.command("compile")(compile_all)


class _Unused(ModuleType):
    def __getattr__(self, name: str) -> None:
        if name.startswith("_"):
            raise AttributeError(name)


def _start_quickly() -> None:
    # Imports make a million objects that never die: looking them over takes a fifth of a start.
    # Only the oldest generation waits, since a young exception's cycle may hold a whole frame.
    gc.set_threshold(700, 10, 1000)
    atexit.register(gc.freeze)
    # Open3D imports Dash for a viewer that no command shows, in 0.4 s.
    viewer = _Unused("open3d.visualization.draw_plotly")
    sys.modules.setdefault(viewer.__name__, viewer)


def main() -> None:
    _start_quickly()
    # Our arrays are small: worker threads only spin, and starve the other nodes.
    for variable in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        with plain_interrupts():
            status = app(prog_name="opnav", standalone_mode=False)
    except KeyboardInterrupt:
        status = 128 + signal.SIGINT  # As Typer does with one that it recognises.
    except (InputError, RunError, OSError) as error:
        print("opnav:", *str(error).splitlines(), file=sys.stderr)
        status = 2 if isinstance(error, InputError) else 1
    except Exception as error:
        if isinstance(error, MemoryError) or getattr(error, "code", 0) == _OPENCV_NO_MEMORY:
            print("opnav: out of memory; free some, or give a smaller input", file=sys.stderr)
            status = 1
        elif hasattr(error, "format_message"):  # Typer's: their class moves between releases.
            print("opnav:", *error.format_message().splitlines(), file=sys.stderr)
            status = 2
        else:
            raise
    sys.exit(status)

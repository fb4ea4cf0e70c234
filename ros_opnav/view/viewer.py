"""Rerun itself: finding it, keeping it off the network, and opening its window."""

import os
import subprocess
from importlib import import_module
from pathlib import Path

from ros_opnav.errors import InputError, RunError

RERUN = "rerun-sdk[numpy1]>=0.47,<0.48"
# Settings for this one window. Left to itself, the viewer asks a server for its latest release.
_STATE = '{"app": "(app_options:(check_for_updates_on_startup:false))"}'


def load_rerun() -> None:
    """Call it before anything imports Rerun."""
    # CI is its only switch for usage reports that leaves the user's own settings alone.
    os.environ["CI"] = "1"
    for name in ("FORCE_RERUN_ANALYTICS", "TELEMETRY_ENABLED", "RERUN"):
        os.environ.pop(name, None)
    try:
        import_module("rerun")
    except ImportError as error:
        advice = 'in the checkout, run make setup, or pip install ".[view]"'
        advice += f'; with colcon, pip install "{RERUN}"'  # The extra would bring a second ROS.
        raise InputError(f"view needs Rerun ({error}): {advice}") from None


def require_display() -> None:
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise InputError("there is no display: give --save FILE.rrd, and open that with rerun")


def open_viewer(file: Path, scratch: Path) -> None:
    """Until its window is closed."""
    (scratch / "rerun").mkdir()
    (scratch / "rerun/app.ron").write_text(_STATE, encoding="utf-8")
    # Not through its Python wrapper, which would leave it running when we are stopped.
    program = Path(import_module("rerun_cli").__path__[0]) / "rerun"
    options = "--bind", "127.0.0.1", "--port", "auto", "--hide-welcome-screen"
    environment = {"RUST_LOG": "error"} | dict(os.environ) | {"XDG_DATA_HOME": str(scratch)}
    if status := subprocess.run([program, *options, file], env=environment, check=False).returncode:
        raise RunError(
            f"Rerun's viewer ended with status {status}. It needs a display and a Vulkan or OpenGL "
            "driver; --save FILE.rrd needs neither"
        )

"""The environment of the programs that we compare with."""

import os
import sys
import sysconfig
from pathlib import Path

PREFIX = Path(__file__).resolve().parents[1] / ".venv/peers"
ENVIRONMENT = os.environ | {"LD_LIBRARY_PATH": ""}  # Without the ROS wheels' libraries.


def command(script: str) -> list[str]:
    """To run one of this folder's scripts there."""
    return [str(PREFIX / "bin/python"), "-I", str(Path(__file__).with_name(script))]


def make_importable() -> None:
    """For a peer that is timed in this process. Our own libraries still come first."""
    sys.path.append(sysconfig.get_path("purelib", vars={"base": str(PREFIX)}))

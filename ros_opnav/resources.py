"""Where the scenarios and layouts are, in a checkout, a pip install or a colcon install."""

from functools import cache
from pathlib import Path
from xml.etree import ElementTree


@cache
def share_directory() -> Path:
    here = Path(__file__).resolve()
    for folder in (here.parents[1], *(prefix / "share/ros_opnav" for prefix in here.parents)):
        if (folder / "package.xml").is_file() and (folder / "config").is_dir():
            return folder
    raise FileNotFoundError(f"no share/ros_opnav above {here.parent}: reinstall ros_opnav")


def version() -> str:
    return ElementTree.parse(share_directory() / "package.xml").findtext("version", "")


def builtin_scenarios() -> dict[str, Path]:
    """The one to start with comes first."""
    paths = sorted(share_directory().glob("config/*.yaml"))
    return {p.stem: p for p in sorted(paths, key=lambda path: path.stem != "mars_pointing")}

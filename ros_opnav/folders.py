"""Folders for caches and logs, where the installation and the home cannot be written.

Numba runs what it finds in its cache, so a stand-in must be one that no other user can write to.
"""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def cache_home() -> Path:
    return _from_home("XDG_CACHE_HOME", ".cache")


def replace_unwritable_folders() -> None:
    """Through the environment, which the libraries and our child processes read. What the user has
    set there stays."""
    cache, config = cache_home(), _from_home("XDG_CONFIG_HOME", ".config")
    beside_source = Path(__file__).parent / "__pycache__"
    usable = {
        "NUMBA_CACHE_DIR": _is_writable(beside_source) or _is_writable(cache / "numba"),
        "ROS_OPNAV_CACHE": _is_writable(cache / "ros_opnav"),
        "MPLCONFIGDIR": _is_writable(cache / "matplotlib") and _is_writable(config / "matplotlib"),
        "ASTROPY_CACHE_DIR": _is_writable(cache / "astropy"),
        "ROS_LOG_DIR": _is_writable(_from_home("ROS_HOME", ".ros") / "log"),
    }
    if lacking := [name for name, fine in usable.items() if not (fine or os.environ.get(name))]:
        with suppress(OSError):  # With nowhere at all to write, most commands still work.
            private = _private_directory()
            for name in lacking:
                (folder := private / name.lower()).mkdir(exist_ok=True)
                os.environ[name] = str(folder)


def safe_temporary_directory() -> Path:
    """One in which no other user can swap a folder of ours for their own."""
    trusted = {os.geteuid(), Path("/").stat().st_uid}

    def is_safe(folder: Path) -> bool:
        status = folder.stat()
        shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        return status.st_uid in trusted and bool(status.st_mode & stat.S_ISVTX or not shared)

    for name in filter(None, (os.environ.get("TMPDIR"), "/tmp", "/var/tmp", "/dev/shm")):
        folder = Path(name).resolve()
        if os.access(folder, os.W_OK | os.X_OK) and all(map(is_safe, (folder, *folder.parents))):
            return folder
    raise OSError("no temporary folder is both writable and safe from other users: set TMPDIR")


def _private_directory() -> Path:
    """The same in every run, so that nothing is compiled twice; unless its name has been taken."""
    folder = safe_temporary_directory() / f"ros_opnav-{os.geteuid()}"
    with suppress(FileExistsError):
        folder.mkdir(0o700)
    status = folder.lstat()
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.geteuid() and not status.st_mode & 0o77:
        return folder
    passing = tempfile.mkdtemp(prefix=f"{folder.name}-", dir=folder.parent)
    atexit.register(shutil.rmtree, passing, ignore_errors=True)
    return Path(passing)


def _from_home(variable: str, name: str) -> Path:
    # Unlike `Path.home`, it does not raise for a user who has no home.
    return Path(os.path.expanduser(os.environ.get(variable) or f"~/{name}"))  # noqa: PTH111


def _is_writable(folder: Path) -> bool:
    """Whether it is, or could be made."""
    if str(folder).startswith("~"):
        return False
    existing = next(each for each in (folder, *folder.parents) if os.path.lexists(each))
    return os.access(existing, os.W_OK | os.X_OK) and existing.is_dir()

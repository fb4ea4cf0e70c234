"""An installation and a home that cannot be written. A file in a folder's place stops root too."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ros_opnav
from ros_opnav import folders

VARIABLES = "NUMBA_CACHE_DIR", "ROS_OPNAV_CACHE", "MPLCONFIGDIR", "ASTROPY_CACHE_DIR", "ROS_LOG_DIR"
PROGRAM = """
import numba
import numpy as np
from ros_opnav.formats.cache import cached_arrays
from ros_opnav.perception.limb.sectors import _solve_out
import matplotlib, rclpy.logging

cached_arrays("table", ["a"], lambda: {"a": np.ones(2)})
print(_solve_out.stats.cache_path, matplotlib.get_cachedir(), sep="\\n")
print(rclpy.logging.get_logging_directory())
"""


@pytest.fixture
def private(tmp_path, monkeypatch):
    """Where the stand-ins belong."""
    homely = (*VARIABLES, "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "ROS_HOME")
    for name in homely:
        monkeypatch.setenv(name, "")  # So that it is restored.
        monkeypatch.delenv(name)
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir(0o700)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("TMPDIR", str(tmp_path / "tmp"))
    return tmp_path / f"tmp/ros_opnav-{os.geteuid()}"


def test_every_cache_goes_to_a_private_folder_without_a_word(private, tmp_path):
    copy = tmp_path / "lib/ros_opnav"
    shutil.copytree(Path(ros_opnav.__file__).parent, copy, ignore=lambda *_: ["__pycache__"])
    for module in list(copy.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()
    result = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=copy.parent, capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert [private in Path(line).parents for line in result.stdout.splitlines()] == [True] * 3
    assert list(private.glob("*/table.npz")) and private.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("fault", ["open to all", "a link", "in an open folder"])
def test_a_folder_that_others_could_write_to_is_not_used(private, tmp_path, monkeypatch, fault):
    if fault == "a link":
        (tmp_path / "elsewhere").mkdir(0o700)
        private.symlink_to(tmp_path / "elsewhere")
    elif fault == "open to all":
        private.mkdir()
        private.chmod(0o777)
    else:
        private.parent.chmod(0o777)
        assert folders.safe_temporary_directory() != private.parent
        private.parent.chmod(0o1777)  # Now only its owner can rename an entry.
        assert folders.safe_temporary_directory() == private.parent
        return
    folders.replace_unwritable_folders()
    used = Path(os.environ["ROS_OPNAV_CACHE"]).parent
    assert used != private and used.stat().st_mode & 0o777 == 0o700
    assert not list(private.iterdir())


def test_a_writable_home_and_the_users_own_choice_stay(private, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    folders.replace_unwritable_folders()
    assert not os.environ.keys() & set(VARIABLES) and not private.exists()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("ROS_LOG_DIR", "logs")
    folders.replace_unwritable_folders()
    assert os.environ["ROS_LOG_DIR"] == "logs" and Path(os.environ["MPLCONFIGDIR"]).is_dir()

import gc
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import rclpy
import undrawn
from fork_server import Forked

from ros_opnav.scenario.loopback import loopback_environment

# Before any participant exists: Fast DDS reads its profile once per process.
os.environ.update(loopback_environment())
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell starts its background jobs deaf to Ctrl-C, and their children inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
undrawn.install()

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared/data"
_domains = iter(range(os.getpid(), sys.maxsize))


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path, parent):
    """Ahead of launch_testing's plugin, which every ROS installation has. That imports each file
    while its folder is listed, so one file's skip or missing library would end the collection."""
    return pytest.Module.from_parent(parent, path=module_path)


def pytest_collection_finish():
    """Or each full collection of garbage walks all that every test file imports."""
    gc.freeze()
    gc.set_threshold(700, 10, 200)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    marked = item.get_closest_marker("undrawn") and not item.get_closest_marker("drawn")
    os.environ[undrawn.VARIABLE] = "1" if marked else ""


def next_domain():
    """Each of pytest-xdist's workers has twenty of its own."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 4
    return str(20 + 20 * worker + next(_domains) % 20)


@pytest.fixture(autouse=True)
def own_domain(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", next_domain())


@pytest.fixture(scope="session")
def real_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture
def rviz_installed(tmp_path, monkeypatch):
    """As far as a launch plan can tell."""
    (program := tmp_path / "lib/rviz2/rviz2").parent.mkdir(parents=True)
    program.touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=os.pathsep)


class Opnav:
    """The command, as a user runs it, from a folder outside the checkout."""

    def __init__(self, folder):
        self.folder = folder

    def start(self, *arguments, nodes_too=False):
        environment = {"ROS_DOMAIN_ID": next_domain()} | dict(os.environ)
        return Forked(list(map(str, arguments)), self.folder, environment, nodes_too)

    def __call__(self, *arguments):
        process = self.start(*arguments, nodes_too=True)
        try:
            out, err = process.communicate(timeout=400)
        finally:
            process.terminate()
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def run(self, out, *arguments):
        result = self("run", *arguments, "--out", out)
        assert result.returncode == 0, result.stderr
        assert str(self.folder / out / "report.html") in result.stdout
        return json.loads((self.folder / out / "summary.json").read_text())


@pytest.fixture
def opnav(tmp_path):
    return Opnav(tmp_path)


@pytest.fixture(scope="module")
def module_opnav(tmp_path_factory):
    return Opnav(tmp_path_factory.mktemp("runs"))


@pytest.fixture
def observer(own_domain):
    rclpy.init(args=[])
    node = rclpy.create_node("observer")
    yield node
    node.destroy_node()
    rclpy.shutdown()


@pytest.fixture
def start(opnav):
    processes = []
    yield lambda *words, **how: processes.append(opnav.start(*words, **how)) or processes[-1]
    for process in processes:
        process.terminate()
        process.communicate(timeout=60)

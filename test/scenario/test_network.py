"""DDS stays on 127.0.0.1, or nothing runs."""

import os
import subprocess
import sys

import pytest

from ros_opnav.scenario import loopback
from ros_opnav.scenario.network import dds_environment

SHOW_ADDRESSES = """
import psutil, rclpy
from ros_opnav.scenario.network import dds_environment, without_discovery
with %s:
    rclpy.init()
    node = rclpy.create_node("bound")
    print(*{s.laddr.ip for s in psutil.Process().net_connections("inet")})
"""
AFTER_A_NODE = """
import rclpy
from ros_opnav.scenario.network import dds_environment
rclpy.init()
node = rclpy.create_node("earlier")
with dds_environment(network=False):
    print("running")
"""
SCENARIO_AFTER_A_NODE = """
import rclpy
from ros_opnav.api import run_scenario
rclpy.init()
node = rclpy.create_node("earlier")
summary = run_scenario("mars_pointing", "out", {"duration_s": 60})
print(summary["completed"], node.count_publishers("/truth/odometry"))
"""
OPEN_PROFILE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="open" is_default_profile="true"><rtps/></participant></profiles>"""
LOOPBACK_UP = """
import fcntl, socket, struct
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS, IFF_UP
"""


@pytest.fixture
def isolated(tmp_path):
    """Runs Python with no DDS settings but those given, where loopback is the only interface."""
    unshare = ["unshare", "--map-root-user", "--net"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("network namespaces are not allowed here")
    clean = {k: v for k, v in os.environ.items() if not k.startswith(("ROS_", "FAST", "SKIP_"))}

    def run(code, **variables):
        command = [*unshare, sys.executable, "-c", LOOPBACK_UP + code]
        return subprocess.run(
            command, cwd=tmp_path, env=clean | variables, capture_output=True, text=True, timeout=90
        )

    return run


@pytest.mark.parametrize("silent", [False, True])
def test_no_setting_of_the_users_opens_dds_up(isolated, tmp_path, silent):
    for name in ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"):
        (tmp_path / name).write_text(OPEN_PROFILE)
    code = SHOW_ADDRESSES % ("without_discovery()" if silent else "dds_environment(network=False)")
    result = isolated(code, ROS_LOCALHOST_ONLY="1", ROS_STATIC_PEERS="127.0.0.2")
    assert (result.stdout, result.stderr) == ("127.0.0.1\n", "")


def test_a_process_whose_dds_is_already_open_is_refused(isolated):
    result = isolated(AFTER_A_NODE)
    assert result.stdout == ""
    assert "RunError: cannot keep DDS on 127.0.0.1: it binds 0.0.0.0" in result.stderr


def test_a_program_with_nodes_of_its_own_can_still_run_a_scenario(isolated):
    result = isolated(SCENARIO_AFTER_A_NODE)
    assert result.stdout == "True 0\n" and "will not publish" in result.stderr


def test_other_middleware_discovers_only_this_machine(monkeypatch):
    monkeypatch.setattr(loopback, "get_rmw_implementation_identifier", lambda: "rmw_cyclonedds_cpp")
    with dds_environment(network=False):
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"

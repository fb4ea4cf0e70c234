"""DDS stays on 127.0.0.1, or nothing runs."""

import ast
import os
import shutil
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
# Our node under the profile, and ordinary programs that come later, on a machine with a network.
NEWCOMERS = """
import subprocess, sys, time, psutil, rclpy
for words in ("link add v0 type veth peer name v1", "addr add 192.0.2.1/24 dev v0",
              "link set v0 up", "link set v1 up", "route add default dev v0"):
    subprocess.run(["ip", *words.split()], check=True)
wire = socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
wire.bind(("v1", 0x800))  # Whatever IPv4 leaves by the other end.
ours = subprocess.Popen([sys.executable, "-c", '''
import rclpy, sys
from ros_opnav.scenario.network import dds_environment
with dds_environment(network=False):
    rclpy.init()
    node = rclpy.create_node("ours")
    print(flush=True)
    sys.stdin.read()
'''], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
ours.stdout.readline()
time.sleep(0.6)  # Fast DDS announces a new participant five times in a row.
waits = []
for _ in range(3):
    rclpy.init(args=[], context=(context := rclpy.Context()))
    node, began = rclpy.create_node("tool", context=context), time.monotonic()
    while "ours" not in node.get_node_names():
        time.sleep(0.01)
    waits.append(time.monotonic() - began)
    node.destroy_node()
    context.shutdown()
sockets = psutil.Process(ours.pid).net_connections("inet")
ours.communicate()
wire.setblocking(False)
packets = []
try:
    while True:
        packets.append(wire.recv(65536))
except BlockingIOError:
    pass
udp = (packet for packet in packets if packet[9] == socket.IPPROTO_UDP)
senders = {(socket.inet_ntoa(p[12:16]), int.from_bytes(p[20:22], "big")) for p in udp}
print(repr((waits, {tuple(s.laddr) for s in sockets}, senders)))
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


def test_ordinary_tools_find_us_at_once_and_nothing_of_ours_leaves_loopback(isolated):
    if not shutil.which("ip"):
        pytest.skip("iproute2 is absent")
    result = isolated(NEWCOMERS)
    assert result.returncode == 0, result.stderr
    waits, ours, senders = ast.literal_eval(result.stdout)
    # `ros2 node list --no-daemon` looks for 0.5 s. All but the first came just after an
    # announcement, so they waited a whole period.
    assert min(waits[1:]) < 0.5
    assert {address for address, _ in ours} == {"127.0.0.1"}
    # The tools' own multicast is there, so the capture works.
    assert {address for address, _ in senders} == {"192.0.2.1"}
    assert {port for _, port in senders}.isdisjoint(port for _, port in ours)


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

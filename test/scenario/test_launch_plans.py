"""What the launch files are told to start. These tests need no `launch`."""

import ast
import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from mcap.reader import make_reader

from ros_opnav.errors import InputError, RunError
from ros_opnav.resources import share_directory
from ros_opnav.scenario.launch_runs import plan_scenario, plan_sensors

SHORT = Path(__file__).parents[1] / "data/short_v1.yaml"
COMMON = {"rviz": "false", "network": "false", "ros_namespace": ""}
SCENARIO = COMMON | dict.fromkeys(["seed", "speed", "external"], "")
SCENARIO |= {"scenario": str(SHORT), "record": "false", "composed": "false", "out": ""}
SCENARIO |= {"layout": "mars_pointing", "watchable_speed": "60"}
SENSORS = COMMON | dict.fromkeys(["remap", "camera", "fov", "namespace"], "")
SENSORS |= {"scenario": "planet_finder", "set": "body=moon", "use_sim_time": "false"}


@pytest.fixture
def stack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ExitStack() as held:
        yield held


def test_the_launch_files_import_only_what_the_systems_python_has():
    nodes = [
        node
        for path in share_directory().glob("launch/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    foreign = {name.partition(".")[0] for name in names} - sys.stdlib_module_names
    assert foreign == {"ament_index_python", "launch", "launch_ros"}


def test_the_planner_holds_the_domain_until_its_input_closes(stack, tmp_path):
    given = json.dumps(SCENARIO | {"external": "guidance", "record": "true"})
    command = [sys.executable, "-m", "ros_opnav", "launch", "plan", "scenario", given]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as planner:
        processes = {p["name"]: p for p in json.loads(planner.stdout.readline())["processes"]}
        assert "guidance" not in processes and "recorder" in processes
        assert "--wait-for=planet/fix:opnav_recorder" in processes["planet_finder"]["arguments"]
        assert [name for name, process in processes.items() if process["ends_run"]] == ["scorer"]
        with pytest.raises(RunError, match="another run is using ROS domain"):
            plan_scenario(SCENARIO, stack)
    assert planner.returncode == 0
    assert plan_scenario(SCENARIO, stack).processes


def test_a_composed_launch_records_plain_names_from_its_namespace(stack, opnav, tmp_path):
    given = {"composed": "true", "record": "true", "ros_namespace": "/left", "out": "out"}
    (process,) = plan_scenario(SCENARIO | given, stack).processes
    added = "--ros-args", "-r", "__ns:=/left", "-r", "/clock:=/left/clock"  # As launch_ros does.
    assert process.ends_run and opnav(*process.arguments, *added).returncode == 0
    assert json.loads((tmp_path / "out/summary.json").read_text())["completed"]
    with (tmp_path / "out/bag/bag_0.mcap").open("rb") as file:
        names = {channel.topic for _, channel, _ in make_reader(file).iter_messages()}
    assert names >= {"/clock", "/tf", "/truth/odometry", "/planet/fix"}


def test_namespaces_share_a_domain_but_not_a_clock(stack):
    domain = os.environ["ROS_DOMAIN_ID"]
    left, right = (plan_scenario(SCENARIO | {"ros_namespace": n}, stack) for n in ("/l", "/r"))
    assert left.environment["ROS_DOMAIN_ID"] == right.environment["ROS_DOMAIN_ID"] == domain
    assert left.remaps == {}
    assert right.remaps == {"/clock": "/r/clock", "/tf": "/r/tf", "/tf_static": "/r/tf_static"}
    with pytest.raises(RunError, match="another run is using /r"):
        plan_scenario(SCENARIO | {"ros_namespace": "/r"}, stack)


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"record": "maybe"}, "record:=maybe: must be true or false"),
        ({"rviz": "true"}, "rviz2 is not installed"),
        ({"composed": "true", "external": "guidance"}, "no node can be external"),
        ({"seed": "x"}, "seed"),
        ({"external": "guidence"}, "did you mean 'guidance'"),
    ],
)
def test_a_wrong_argument_is_named_before_a_folder_is_made(stack, monkeypatch, wrong, message):
    monkeypatch.setattr("shutil.which", lambda _: None)
    with pytest.raises(InputError, match=message):
        plan_scenario(SCENARIO | wrong, stack)
    assert not Path("runs").exists()


@pytest.mark.parametrize(("own", "expected"), [("", "/pushed"), ("left", "/left")])
def test_rviz_follows_the_navigators_topics(stack, rviz_installed, own, expected):
    given = {"rviz": "true", "remap": "camera/image_raw:=/usb/image", "ros_namespace": "/pushed"}
    rviz, finder = plan_sensors(SENSORS | given | {"namespace": own}, stack).processes
    assert f"__ns:={expected}" in finder.arguments
    assert rviz.arguments[:2] == ["-d", str(share_directory() / "rviz/sensors.rviz")]
    assert rviz.arguments[2:4] == ["-f", "base_link"]
    assert rviz.remaps["/camera/image_raw"] == "/usb/image"
    assert rviz.remaps["/target/pose"] == f"{expected}/target/pose"


def test_the_field_of_view_reaches_the_navigator(stack):
    (node,) = plan_sensors(SENSORS | {"fov": "61.5"}, stack).processes
    sections = yaml.safe_load(Path(node.arguments[2]).read_text())
    assert sections["/**/planet_finder"]["ros__parameters"]["fov_deg"] == 61.5
    with pytest.raises(InputError, match="fov:=wide: must be a number"):
        plan_sensors(SENSORS | {"fov": "wide"}, stack)


def test_a_run_notes_its_external_nodes(stack):
    plan_scenario(SCENARIO | {"external": "guidance", "out": "out"}, stack)
    sections = yaml.safe_load(Path("out/scenario.yaml").read_text())
    assert sections["/**"]["ros__parameters"]["external"] == ["guidance"]

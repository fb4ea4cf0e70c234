"""ros2 launch ros_opnav slam_tumbling.launch.py [--show-args]"""

from pathlib import Path
from runpy import run_path

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    shared = run_path(str(Path(__file__).with_name("description.py")))
    return shared["describe_launch"]("slam_tumbling", watchable_speed="20")

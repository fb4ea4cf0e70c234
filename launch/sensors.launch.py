"""ros2 launch ros_opnav sensors.launch.py scenario:=star_tracker [--show-args]"""

from launch import LaunchDescription

from ros_opnav.scenario.launch_description import describe_sensors


def generate_launch_description() -> LaunchDescription:
    return describe_sensors()

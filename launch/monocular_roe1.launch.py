"""ros2 launch ros_opnav monocular_roe1.launch.py [--show-args]"""

from launch import LaunchDescription

from ros_opnav.scenario.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch("monocular_roe1", watchable_speed="10")

"""ros2 launch ros_opnav lidar_tumbling.launch.py [--show-args]"""

from launch import LaunchDescription

from ros_opnav.scenario.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch("lidar_tumbling", watchable_speed="1")

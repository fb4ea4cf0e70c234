"""ros2 launch ros_opnav slam_periodic_orbit.launch.py [--show-args]"""

from launch import LaunchDescription

from ros_opnav.scenario.launch_description import describe_launch


def generate_launch_description() -> LaunchDescription:
    return describe_launch("slam_periodic_orbit", watchable_speed="100")

"""Spacecraft optical navigation for ROS 2. The public Python API is `ros_opnav.api`."""

from ros_opnav.folders import replace_unwritable_folders

replace_unwritable_folders()

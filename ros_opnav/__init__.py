"""Spacecraft optical navigation for ROS 2. The public Python API is `ros_opnav.api`."""

"""A controller of your own, in plain rclpy, in place of `attitude_controller`:

    opnav run mars_pointing --external attitude_controller &
    python examples/own_controller.py

Lock-step asks three things of it: the name of the node that it replaces, one answer with the stamp
of each input, and no answer before its readers are connected.
"""

import time
from contextlib import suppress

import numpy as np
import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import JointState

from ros_opnav.msg import AttitudeError

STIFFNESS, DAMPING = 3.5, 30.0
AZIMUTHS, ELEVATION = np.radians([45, 135, 225, 315]), np.radians(40)
FLAT, UP = np.cos(ELEVATION), np.sin(ELEVATION)
AXES = np.array([FLAT * np.cos(AZIMUTHS), FLAT * np.sin(AZIMUTHS), [UP] * 4])
READERS = 2  # The dynamics and the scorer.


class Controller(Node):
    def __init__(self) -> None:
        super().__init__("attitude_controller")
        self.commands = self.create_publisher(JointState, "wheels/command", 10)
        self.create_subscription(AttitudeError, "guidance/attitude_error", self.on_error, 10)
        # The dynamics wait until this node listens to all that ours does.
        self.create_subscription(JointState, "wheels/state", lambda _: None, 10)

    def on_error(self, error: AttitudeError) -> None:
        while self.commands.get_subscription_count() < READERS:
            time.sleep(0.05)
        mrp, rate = (np.array([v.x, v.y, v.z]) for v in (error.mrp, error.rate_error))
        torques = np.linalg.pinv(AXES) @ (STIFFNESS * mrp + DAMPING * rate)
        self.commands.publish(JointState(header=error.header, effort=torques.tolist()))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Controller())

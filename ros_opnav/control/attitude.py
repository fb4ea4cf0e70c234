"""MRP feedback for a spacecraft with reaction wheels, and the sharing of torque among them.

    L = -K σ - P δω - I (ω × ω_ref) + ω × (I ω + h_wheels)

It makes the error obey I dδω/dt = -K σ - P δω while the reference rate is steady.
"""

from collections.abc import Sequence

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.control.guidance import TrackingError
from ros_opnav.dynamics.wheels import Wheels
from ros_opnav.geometry.vectors import Matrix, Vector, add, cross, dot, transform


class AttitudeController:
    def __init__(self, inertia: Array, wheels: Wheels, stiffness: float, damping: float) -> None:
        self._inertia: Matrix = inertia.tolist()
        self._stiffness, self._damping, self._max_torque = stiffness, damping, wheels.max_torque
        self._momenta: list[Vector] = (wheels.inertia * wheels.axes).tolist()
        # The least-squares split; a motor's torque pushes the body the other way.
        self._shares: list[Vector] = (-np.linalg.pinv(wheels.axes.T)).tolist()

    def motor_torques(self, error: TrackingError, wheel_speeds: Sequence[float]) -> list[float]:
        rate = add(error.rate_error, error.reference_rate)
        momentum = transform(self._inertia, rate)
        for per_speed, speed in zip(self._momenta, wheel_speeds, strict=True):
            momentum = add(momentum, per_speed, speed)
        torque = add(cross(rate, momentum), error.mrp, -self._stiffness)
        torque = add(torque, error.rate_error, -self._damping)
        torque = add(torque, transform(self._inertia, cross(error.reference_rate, rate)))

        motors = [dot(share, torque) for share in self._shares]
        # Scaling all wheels together keeps the torque's direction when one saturates.
        excess = max(map(abs, motors)) / self._max_torque
        return [motor / excess for motor in motors] if excess > 1.0 else motors

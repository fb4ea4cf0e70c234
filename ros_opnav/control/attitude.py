"""MRP feedback for a spacecraft with reaction wheels, and the sharing of torque among them.

    L = -K σ - P δω - I (ω × ω_ref) + ω × (I ω + h_wheels)

It makes the error obey I dδω/dt = -K σ - P δω while the reference rate is steady.
"""

from collections.abc import Sequence

import numpy as np

from ros_opnav.arrays import Array
from ros_opnav.control.guidance import TrackingError
from ros_opnav.dynamics.wheels import Wheels
from ros_opnav.geometry.vectors import Matrix, Vector, cross, transform


class AttitudeController:
    def __init__(self, inertia: Array, wheels: Wheels, stiffness: float, damping: float) -> None:
        self._inertia: Matrix = inertia.tolist()
        self._stiffness, self._damping, self._max_torque = stiffness, damping, wheels.max_torque
        self._momenta: list[Vector] = (wheels.inertia * wheels.axes).tolist()
        # The least-squares split; a motor's torque pushes the body the other way.
        self._shares: list[Vector] = (-np.linalg.pinv(wheels.axes.T)).tolist()

    def motor_torques(self, error: TrackingError, wheel_speeds: Sequence[float]) -> list[float]:
        # Written out by component: this runs every step.
        _, (sx, sy, sz), (dx, dy, dz), (rx, ry, rz) = error
        rate = p, q, r = dx + rx, dy + ry, dz + rz
        hx, hy, hz = transform(self._inertia, rate)
        for (x, y, z), speed in zip(self._momenta, wheel_speeds, strict=True):
            hx, hy, hz = hx + x * speed, hy + y * speed, hz + z * speed
        fx, fy, fz = transform(self._inertia, cross(error.reference_rate, rate))
        fx += q * hz - r * hy - self._stiffness * sx - self._damping * dx
        fy += r * hx - p * hz - self._stiffness * sy - self._damping * dy
        fz += p * hy - q * hx - self._stiffness * sz - self._damping * dz

        motors = [x * fx + y * fy + z * fz for x, y, z in self._shares]
        # Scaling all wheels together keeps the torque's direction when one saturates.
        excess = max(map(abs, motors)) / self._max_torque
        return [motor / excess for motor in motors] if excess > 1.0 else motors

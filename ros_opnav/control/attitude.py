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

_PATIENCE = 5  # Steps in which a wheel was asked for a fair torque.


class AttitudeController:
    def __init__(self, inertia: Array, wheels: Wheels, stiffness: float, damping: float) -> None:
        self._inertia: Matrix = inertia.tolist()
        self._stiffness, self._damping, self._max_torque = stiffness, damping, wheels.max_torque
        self._momenta: list[Vector] = (wheels.inertia * wheels.axes).tolist()
        self._axes, self._idle = wheels.axes, [0] * len(wheels.axes)
        self._share_among(np.ones(len(wheels.axes), bool))

    def notice_failures(self, commanded: Sequence[float], applied: Sequence[float]) -> list[int]:
        """The wheels that it gives up now: they keep giving no torque while others do."""
        if not any(applied) or len(applied) != len(commanded):
            return []
        for i, (asked, given) in enumerate(zip(commanded, applied, strict=True)):
            self._idle[i] = 0 if given else self._idle[i] + (abs(asked) > 0.02 * self._max_torque)
        lost = self._working & (np.array(self._idle) >= _PATIENCE)
        if not lost.any() or np.linalg.matrix_rank(self._axes[self._working & ~lost]) < 3:
            return []
        self._share_among(self._working & ~lost)
        return list(np.flatnonzero(lost))

    def _share_among(self, working: Array) -> None:
        """The least-squares split; a motor's torque pushes the body the other way."""
        self._working, shares = working, np.zeros_like(self._axes)
        shares[working] = -np.linalg.pinv(self._axes[working].T)
        self._shares: list[Vector] = shares.tolist()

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

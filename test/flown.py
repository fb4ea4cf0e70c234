"""The servicer's guidance and control on the truth, with no sensors and a plant of its own."""

import numpy as np
from scipy.spatial.transform import Rotation

from ros_opnav.control.mission import Phase, Sensed
from ros_opnav.control.sampled_attitude import SampledAttitude
from ros_opnav.control.servicing import ServicerEstimate, Servicing

ORBIT, MEAN_MOTION = np.array([6878e3, 0, 0, 0, 7612.7, 0]), 7612.7 / 6878e3
SUN, POSE = (1.5e11, 0.0, 0.0), Sensed(True, False, True)


def fly_to_port(params, seed):
    """From the standoff. The gap between the ports on the model's axes, the direction in which the
    servicer then faces on those axes, and the most that the target lay off its x axis before the
    final approach, in degrees."""
    rng, settings, inertia = (
        np.random.default_rng(seed),
        params.settings,
        params.chaser_inertia_kg_m2,
    )
    path, control = Servicing(settings), SampledAttitude(np.array(inertia), params.wheels)
    target, spin = Rotation.random(random_state=rng), rng.standard_normal(3)
    spin *= np.radians(0.2) / np.linalg.norm(spin)
    position, velocity = np.array([0.0, -settings.standoff, 0.0]), np.zeros(3)
    body, rate = Rotation.from_rotvec([0, 0, np.pi / 2]), np.zeros(3)
    speeds, worst, seconds = np.zeros(4), 0.0, 0.0
    while seconds < 4000:
        attitude = body.as_matrix()
        orbit = ORBIT + np.append(position, velocity)
        now = ServicerEstimate(orbit, position, velocity, target.as_matrix(), spin, 0.0, 0.0)
        span = 2.0 if path.mission.phase == Phase.FINAL else 4.0
        path.mission.advance(span, 5677.0, POSE, POSE, path.progress(now, attitude, SUN))
        wanted, turning = path.pointing(attitude)
        error = Rotation.from_matrix(attitude.T @ wanted).as_rotvec()
        motors, _ = control.torques(error, turning @ attitude, rate, speeds, span, span)
        push = path.acceleration(span) + MEAN_MOTION**2 * position * [2, -1, -1]
        position, velocity = position + span * (velocity + span * push / 2), velocity + span * push
        momentum = inertia * rate + control.stored(speeds)
        change = span * (-motors @ params.wheels.axes - np.cross(rate, momentum)) / inertia
        body, rate = body * Rotation.from_rotvec(span * (rate + change / 2)), rate + change
        speeds = speeds + span * motors / params.wheels.inertia
        target, seconds = Rotation.from_rotvec(span * spin) * target, seconds + span
        gap = target.inv().apply(position + body.apply(params.chaser_port_m)) - params.target_port_m
        if path.mission.phase != Phase.FINAL:
            sight = body.inv().apply(-position)
            worst = max(worst, np.degrees(np.arctan2(np.hypot(*sight[1:]), sight[0])))
        elif gap @ settings.model_from_port[:, 0] <= 0:
            break
    return gap, (target.inv() * body).apply([1, 0, 0]), worst, seconds

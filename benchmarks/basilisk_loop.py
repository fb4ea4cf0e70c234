"""Basilisk flying mars_pointing's spacecraft for the same 12,000 steps, without a camera.

It has the same dynamics, wheels, attitude sensor and control law. Having no images, it points at
Mars from its navigation solution.
"""

import time

import numpy as np
from Basilisk.architecture import messaging
from Basilisk.fswAlgorithms import locationPointing, mrpFeedback, rwMotorTorque
from Basilisk.simulation import reactionWheelStateEffector, simpleNav, spacecraft
from Basilisk.utilities import (
    SimulationBaseClass,
    macros,
    orbitalMotion,
    simIncludeGravBody,
    simIncludeRW,
)

MU = 4.28284e13
INERTIA = np.diag([900.0, 800.0, 600.0])


def fly() -> tuple[float, np.ndarray]:
    """The wall time of the loop alone, and the final position."""
    craft = spacecraft.Spacecraft()
    craft.hub.mHub, craft.hub.IHubPntBc_B = 750.0, INERTIA.tolist()
    gravity = simIncludeGravBody.gravBodyFactory()
    gravity.createCustomGravObject("mars", MU).isCentralBody = True
    gravity.addBodiesTo(craft)
    orbit = orbitalMotion.ClassicElements()
    orbit.a, orbit.e = 18e6, 0.0
    orbit.i, orbit.Omega, orbit.omega, orbit.f = np.radians([20.0, 25.0, 190.0, 100.0])
    craft.hub.r_CN_NInit, craft.hub.v_CN_NInit = orbitalMotion.elem2rv(MU, orbit)

    factory, up = simIncludeRW.rwFactory(), np.radians(40.0)
    for azimuth in np.radians([45.0, 135.0, 225.0, 315.0]):
        axis = [np.cos(up) * np.cos(azimuth), np.cos(up) * np.sin(azimuth), np.sin(up)]
        factory.create("Honeywell_HR16", axis, maxMomentum=50.0)
    wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
    factory.addToSpacecraft("wheels", wheels, craft)
    wheel_layout = factory.getConfigMessage()

    sensor = simpleNav.SimpleNav()
    sigmas = np.zeros(18)
    sigmas[6:9], sigmas[9:12] = np.radians(1.0 / 3600.0) / 4.0, np.radians(5e-5)
    sensor.PMatrix, sensor.walkBounds = np.diag(sigmas).tolist(), (3.0 * sigmas).tolist()
    sensor.scStateInMsg.subscribeTo(craft.scStateOutMsg)

    mars = messaging.EphemerisMsg().write(messaging.EphemerisMsgPayload())
    guidance = locationPointing.locationPointing()
    guidance.pHat_B, guidance.useBoresightRateDamping = [0.0, 0.0, 1.0], 1
    guidance.scAttInMsg.subscribeTo(sensor.attOutMsg)
    guidance.scTransInMsg.subscribeTo(sensor.transOutMsg)
    guidance.celBodyInMsg.subscribeTo(mars)

    vehicle = messaging.VehicleConfigMsgPayload()
    vehicle.ISCPntB_B = INERTIA.ravel().tolist()
    vehicle_message = messaging.VehicleConfigMsg().write(vehicle)
    control = mrpFeedback.mrpFeedback()
    control.K, control.P, control.Ki = 3.5, 30.0, -1.0
    control.guidInMsg.subscribeTo(guidance.attGuidOutMsg)
    control.vehConfigInMsg.subscribeTo(vehicle_message)
    control.rwParamsInMsg.subscribeTo(wheel_layout)
    control.rwSpeedsInMsg.subscribeTo(wheels.rwSpeedOutMsg)

    motors = rwMotorTorque.rwMotorTorque()
    motors.controlAxes_B = np.eye(3).ravel().tolist()
    motors.vehControlInMsg.subscribeTo(control.cmdTorqueOutMsg)
    motors.rwParamsInMsg.subscribeTo(wheel_layout)
    wheels.rwMotorCmdInMsg.subscribeTo(motors.rwMotorTorqueOutMsg)

    simulation = SimulationBaseClass.SimBaseClass()
    task = simulation.CreateNewTask("step", macros.sec2nano(0.5))
    simulation.CreateNewProcess("loop").addTask(task)
    for model in (wheels, craft, sensor, guidance, control, motors):
        simulation.AddModelToTask("step", model)
    simulation.InitializeSimulation()
    simulation.ConfigureStopTime(macros.sec2nano(6000.0))
    began = time.perf_counter()
    simulation.ExecuteSimulation()
    return time.perf_counter() - began, np.array(craft.scStateOutMsg.read().r_BN_N)


if __name__ == "__main__":
    seconds, position = fly()
    print(seconds, *position)

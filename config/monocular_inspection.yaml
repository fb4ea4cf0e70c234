# After "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular
# Vision". docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A camera finds and tracks a tumbling satellite all round it, past the Earth and through eclipse
    seed: 0
    lockstep: true
    epoch: "2011-04-01T00:00:00Z"
    step_s: 1.0
    image_period_s: 2.0
    duration_s: 5926.0  # One orbit.
    target_model: tango
    chaser_mass_kg: 150.0
    chaser_inertia_kg_m2: [17.0, 19.0, 18.0]
    camera_position_m: [0.0, 0.0, 0.0]
    wheel_max_torque_n_m: 0.05
    wheel_max_momentum_n_m_s: 1.0
    checks:
      - "position_rms_m <= 0.01"
      - "attitude_rms_deg <= 0.3"
      - "0.1 <= pose_nees <= 3"
      - "tracked_percent >= 90"
    typical_checks:
      - "position_rms_m <= 0.15"
      - "attitude_rms_deg <= 0.4"
      - "pose_nees <= 4"
      - "tracked_percent >= 90"

/**/formation:
  ros__parameters:
    relative_elements_m: [0.0, 0.0, -3.5, 3.5, 0.0, 2.0]
    true_anomaly_deg: 110.0  # By day, with the Sun over the camera's shoulder.
    random_attitude: true
    aim_error_deg: 1.0

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 5.0

/**/gnss:
  ros__parameters:
    position_sigma_m: 5.0

/**/target_camera:
  ros__parameters:
    width: 752
    height: 580
    fov_deg: 18.2  # A focal length of 20.187 mm, if the pixels are 8.6 by 8.3 µm.
    pixel_aspect: 1.036
    earth: true

/**/monocular_navigator:
  ros__parameters:
    acceleration_noise: 6.0e-7  # Mostly the difference in J2's pull on the two.
    angular_acceleration_noise: 3.0e-7
    tolerance: 0.0  # The camera draws the very same mesh.
    search_period_s: 5.0

/**/target_pointing:
  ros__parameters:
    burns: [600.0, 0.0, 0.0, 0.001]  # A change of plane, which the filter is told of.

/**/attitude_controller:
  ros__parameters:
    attitude_gain_n_m: 1.5
    rate_gain_n_m_s: 5.0
    inertia_kg_m2: [17.0, 19.0, 18.0]

/**/scorer:
  ros__parameters:
    nodes: [attitude_sensor, gnss, target_camera, monocular_navigator]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [monocular_navigator]
    period_s: 1.0

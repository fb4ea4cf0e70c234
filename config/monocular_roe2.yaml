# After "Reduced-Dynamics Pose Estimation for Non-Cooperative Spacecraft Rendezvous Using Monocular
# Vision". docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A servicer circles a point 5 m from a spinning satellite, and sees four noisy edges a second
    seed: 0
    lockstep: true
    epoch: "2011-04-01T00:00:00Z"
    step_s: 1.0
    image_period_s: 1.0
    duration_s: 5926.0  # One orbit.
    target_model: tango
    chaser_mass_kg: 150.0
    chaser_inertia_kg_m2: [17.0, 19.0, 18.0]
    camera_position_m: [0.0, 0.0, 0.0]
    wheel_max_torque_n_m: 0.05
    wheel_max_momentum_n_m_s: 1.0
    checks:
      - "position_rms_m <= 0.025"
      - "attitude_rms_deg <= 0.3"
      - "0.1 <= pose_nees <= 3"
      - "tracked_percent >= 90"
    typical_checks:
      - "position_rms_m <= 0.12"
      - "attitude_rms_deg <= 0.4"
      - "pose_nees <= 4"
      - "tracked_percent >= 90"

/**/formation:
  ros__parameters:
    relative_elements_m: [0.0, -5.0, 0.3, 0.0, -0.3, 0.0]
    target_rate_deg_s: [3.0, 0.0, 0.0]

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 5.0

/**/gnss:
  ros__parameters:
    position_sigma_m: 5.0

/**/segment_camera:
  ros__parameters:
    width: 752
    height: 580
    fov_deg: 18.2  # A focal length of 20.187 mm, if the pixels are 8.6 by 8.3 µm.
    pixel_aspect: 1.036
    segments: 4
    sigma_px: 5.0

/**/segment_navigator:
  ros__parameters:
    acceleration_noise: 2.0e-6
    angular_acceleration_noise: 1.0e-7
    inertia_guess_kg_m2: [2.8, 3.4, 3.2]  # Each is about 3% off.
    inertia_sigma: 0.1

/**/target_pointing:
  ros__parameters:
    follow: true

/**/attitude_controller:
  ros__parameters:
    attitude_gain_n_m: 1.5
    rate_gain_n_m_s: 5.0
    inertia_kg_m2: [17.0, 19.0, 18.0]

/**/scorer:
  ros__parameters:
    nodes: [attitude_sensor, gnss, segment_camera, segment_navigator]
    last_s: 1000.0

/**/visualizer:
  ros__parameters:
    nodes: [monocular_navigator]
    period_s: 1.0

# After "Simultaneous Localization and Mapping for Satellite Rendezvous and Proximity Operations
# Using Random Finite Sets". docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: An observer flies three laps round an unknown sphere, and maps it through clutter
    seed: 0
    lockstep: true
    step_s: 10.0
    image_period_s: 10.0
    duration_s: 16660.0
    target_model: sphere
    checks:
      - "position_rms_m <= 6"
      - "attitude_rms_deg <= 2"
      - "map_ospa_m <= 3"
      - "0.2 <= pose_nees <= 4"

/**/observer:
  ros__parameters:
    position_m: [400.0, 100.0, 0.0]
    velocity_m_s: [0.0, 0.0, 0.22627]

/**/gyro:
  ros__parameters:
    bias_sigma_deg_h: 0.02  # Already calibrated: SLAM does not estimate a bias.
    bias_walk_deg_h_sqrt_h: 0.005

/**/flash_lidar:
  ros__parameters:
    width: 256
    height: 256
    fov_deg: 28.07  # A focal length of 512 px.
    features: 20
    sigma_px: 1.0
    range_sigma_m: 10.0
    detection_probability: 0.9
    clutter: 10.0
    prior_map: false

/**/slam:
  ros__parameters:
    particles: 100
    use_gyro: false

/**/scorer:
  ros__parameters:
    nodes: [observer, slam]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [observer, slam]
    period_s: 0.0
    path_points: 4000

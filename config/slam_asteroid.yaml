# After "Simultaneous Localization and Mapping for Satellite Rendezvous and Proximity Operations
# Using Random Finite Sets". docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: An observer maps a cratered body from intensity and range images, with a gyro
    seed: 0
    lockstep: true
    step_s: 10.0
    image_period_s: 10.0
    duration_s: 6000.0
    target_model: asteroid
    checks:
      - "position_rms_m <= 7"
      - "attitude_rms_deg <= 1"
      - "map_ospa_m <= 9"
      - "0.2 <= pose_nees <= 4"

/**/observer:
  ros__parameters:
    position_m: [400.0, 100.0, 0.0]
    velocity_m_s: [0.0, 0.0, 0.22627]

/**/gyro:
  ros__parameters:
    bias_sigma_deg_h: 0.02  # Already calibrated: SLAM does not estimate a bias.
    bias_walk_deg_h_sqrt_h: 0.005

/**/flash_imager:
  ros__parameters:
    width: 256
    height: 256
    fov_deg: 28.07  # A focal length of 512 px.
    features: 40
    spot_radius_m: 2.0
    range_sigma_m: 1.0

/**/feature_extractor:
  ros__parameters:
    radius_m: 2.0

/**/slam:
  ros__parameters:
    particles: 100
    use_gyro: true
    attitude_noise: 1.0e-5
    sure_incidence_deg: 40.0
    clutter: 2.0

/**/scorer:
  ros__parameters:
    nodes: [observer, slam]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [observer, slam]
    period_s: 0.0
    path_points: 4000

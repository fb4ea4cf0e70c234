# mars_pointing, with its attitude from star images and a gyro. docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: The Mars loop, with its attitude from a star camera and a gyro
    seed: 0
    lockstep: true
    epoch: "2019-12-12T18:00:00Z"
    duration_s: 6000.0
    step_s: 0.5
    image_period_s: 60.0
    star_period_s: 1.0
    body: mars
    body_from_star_camera_xyzw: [1.0, 0.0, 0.0, 0.0]  # Away from the planet camera.
    camera_position_m: [0.0, 0.2, 0.2]
    checks:
      - "attitude_rms_arcsec <= 6"
      - "0.3 <= attitude_nees <= 2"
      - "acquisition_s <= 2700"
      - "pointing_rms_deg <= 0.05"
      - "position_error_m <= 40000"
      - "velocity_error_m_s <= 5"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"
    typical_checks:
      - "attitude_rms_arcsec <= 900"
      - "attitude_nees <= 7"
      - "acquisition_s <= 2700"
      - "pointing_rms_deg <= 0.35"
      - "position_error_m <= 200000"
      - "velocity_error_m_s <= 20"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"

/**/dynamics:
  ros__parameters:
    semi_major_axis_km: 18000.0

/**/gyro:
  ros__parameters:
    angle_walk_deg_sqrt_h: 0.003
    bias_walk_deg_h_sqrt_h: 0.03
    bias_sigma_deg_h: 1.0

/**/star_camera:
  ros__parameters:
    width: 512
    height: 512
    fov_deg: 12.0
    exposure_s: 0.1
    bits: 12
    read_noise_e: 20.0
    false_star_fraction: 0.2
    outages_s: [4500.0, 4800.0]  # The filter coasts on the gyro.

/**/star_tracker:
  ros__parameters:
    stars: 30

/**/attitude_filter:
  ros__parameters:
    # What the filter believes of the gyro.
    angle_walk_deg_sqrt_h: 0.003
    bias_walk_deg_h_sqrt_h: 0.03
    bias_sigma_deg_h: 1.0

/**/camera:
  ros__parameters:
    width: 512
    height: 512
    fov_deg: 55.0

/**/planet_finder:
  ros__parameters:
    method: limb

/**/orbit_filter:
  ros__parameters:
    # Wrong by 500 km and 17 m/s.
    position_km: [12596.823, -12103.427, -5520.513]
    velocity_m_s: [1114.17, 1071.89, 170.44]

/**/guidance:
  ros__parameters:
    search_rate_deg_s: [0.06, 0.0, -0.06]

/**/attitude_controller:
  ros__parameters:
    attitude_gain_n_m: 3.5
    rate_gain_n_m_s: 30.0

/**/scorer:
  ros__parameters:
    nodes: [attitude_filter, star_tracker, camera, planet_finder, guidance, orbit_filter]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    period_s: 10.0

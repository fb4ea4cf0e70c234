# After "An Algorithm for Affordable Vision-Based GNSS-Denied Strapdown Celestial Navigation".
# docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: An aircraft flies one circle at night and finds its position from the stars
    seed: 0
    lockstep: true
    epoch: "2024-07-05T14:00:00Z"
    duration_s: 120.0
    step_s: 0.1
    body: earth
    # The true mount, which the navigator does not read: up, but off by 3°, -4° and 2°.
    body_from_star_camera_xyzw: [-0.005416, 0.043269, -0.719290, 0.693340]
    checks:
      - "position_error_m <= 8000"
      - "fix_nees <= 7"
    typical_checks:
      - "position_error_m <= 20000"
      - "fix_nees <= 7"

/**/aircraft:
  ros__parameters:
    latitude_deg: -34.8
    longitude_deg: 138.6
    altitude_m: 800.0
    airspeed_m_s: 20.0
    turn_rate_deg_s: 3.0
    wind_m_s: [0.0, 0.0]
    turbulence_deg: 1.0

/**/ahrs:
  ros__parameters:
    wander_deg: [0.2, 0.05, 0.3]
    wander_span_s: 89.0
    white_deg: 0.03

/**/star_camera:
  ros__parameters:
    width: 1936
    height: 1216
    fov_deg: 53.5
    atmosphere: true
    # The rest is not in the paper: an aperture of 4 mm on a small CMOS sensor.
    exposure_s: 0.05
    zero_magnitude_e_s: 2.0e+5
    sky_e_s: 100.0
    full_scale_e: 1000.0
    read_noise_e: 3.0
    blur_px: 0.8
    false_star_fraction: 0.1

/**/star_tracker:
  ros__parameters:
    window_px: 21

/**/celestial_navigator:
  ros__parameters:
    mount_deg: [0.0, 90.0, 0.0]
    altitude_m: 800.0
    airspeed_m_s: 20.0

/**/scorer:
  ros__parameters:
    nodes: [celestial_navigator, star_tracker]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [celestial_navigator]
    period_s: 0.5

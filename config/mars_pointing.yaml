# Tables 3-6 of "Closed-Loop Software Architecture for Spacecraft Optical Navigation and Control
# Development". docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A spacecraft finds Mars with its camera, points at it and determines its orbit
    seed: 0
    lockstep: true
    epoch: "2019-12-12T18:00:00Z"
    duration_s: 6000.0
    step_s: 0.5
    image_period_s: 60.0
    body: mars
    camera_position_m: [0.0, 0.2, 0.2]
    wheel_azimuths_deg: [45.0, 135.0, 225.0, 315.0]
    wheel_elevation_deg: 40.0
    checks:
      - "acquisition_s <= 2700"
      - "pointing_rms_deg <= 0.05"
      - "position_error_m <= 40000"
      - "velocity_error_m_s <= 5"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"
    typical_checks:
      - "acquisition_s <= 2700"
      - "pointing_rms_deg <= 0.35"
      - "position_error_m <= 200000"
      - "velocity_error_m_s <= 20"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"

/**/dynamics:
  ros__parameters:
    semi_major_axis_km: 18000.0
    eccentricity: 0.0
    inclination_deg: 20.0
    ascending_node_deg: 25.0
    periapsis_argument_deg: 190.0
    true_anomaly_deg: 100.0
    j2: false
    mass_kg: 750.0
    inertia_kg_m2: [900.0, 800.0, 600.0]

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 1.0
    rate_sigma_deg_s: 5.0e-5

/**/camera:
  ros__parameters:
    width: 512
    height: 512
    fov_deg: 55.0  # Not in the paper; Basilisk's version of the scenario uses it.

/**/planet_finder:
  ros__parameters:
    method: limb  # The paper's is hough.

/**/orbit_filter:
  ros__parameters:
    # Wrong by 500 km and 17 m/s.
    position_km: [12596.823, -12103.427, -5520.513]
    velocity_m_s: [1114.17, 1071.89, 170.44]
    position_sigma_km: 500.0
    velocity_sigma_m_s: 20.0

/**/guidance:
  ros__parameters:
    search_rate_deg_s: [0.06, 0.0, -0.06]
    timeout_s: 100.0
    min_angle_deg: 0.001
    feed_forward: true  # The paper's is false.

/**/attitude_controller:
  ros__parameters:
    attitude_gain_n_m: 3.5
    rate_gain_n_m_s: 30.0
    inertia_kg_m2: [900.0, 800.0, 600.0]

/**/scorer:
  ros__parameters:
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    period_s: 10.0

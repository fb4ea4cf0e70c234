# A 12 kg satellite at 500 km turns slowly about its vertical, with the horizon across its camera.
# docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A small satellite holds the Earth's horizon in view and determines its orbit
    seed: 0
    lockstep: true
    epoch: "2025-03-20T12:00:00Z"
    duration_s: 13200.0  # Three passes over the day side, and the two nights between them.
    step_s: 1.0
    image_period_s: 30.0
    body: earth
    limb_height_error_percent: 0.2  # 13 km: nobody knows at what height a camera sees the air end.
    limb_height_sigma_percent: 0.2
    wheel_max_torque_n_m: 0.007
    wheel_max_momentum_n_m_s: 0.05
    checks:
      - "acquisition_s <= 900"
      - "horizon_rms_deg <= 1"
      - "position_error_m <= 10000"
      - "velocity_error_m_s <= 12"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"
    typical_checks:
      - "acquisition_s <= 900"
      - "horizon_rms_deg <= 1"
      - "position_error_m <= 10000"
      - "velocity_error_m_s <= 12"
      - "fix_nees <= 10"
      - "orbit_nees <= 10"

/**/dynamics:
  ros__parameters:
    semi_major_axis_km: 6878.0
    eccentricity: 0.001
    inclination_deg: 51.6
    ascending_node_deg: 25.0
    periapsis_argument_deg: 0.0
    true_anomaly_deg: 270.0  # Soon after dawn.
    j2: true
    mass_kg: 12.0
    inertia_kg_m2: [0.2, 0.17, 0.1]

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 10.0
    rate_sigma_deg_s: 1.0e-3

/**/camera:
  ros__parameters:
    width: 512
    height: 384
    fov_deg: 60.0
    texture_contrast: 0.5
    air_height_km: 22.0
    air_variation_km: 2.0

/**/planet_finder:
  ros__parameters:
    limb_height_km: 22.0
    limb_variation_sigma_km: 2.0

/**/orbit_filter:  # It has no guess, and starts from the first fix.
  ros__parameters:
    j2: true
    correlated_axes: camera
    correlation_time_s: 200.0  # The limb sweeps over new weather.

/**/guidance:
  ros__parameters:
    aim: horizon
    horizon_scan_deg_s: 0.2
    search_rate_deg_s: [0.5, 0.0, 0.0]

/**/attitude_controller:
  ros__parameters:
    attitude_gain_n_m: 0.008
    rate_gain_n_m_s: 0.035
    inertia_kg_m2: [0.2, 0.17, 0.1]

/**/scorer:
  ros__parameters:
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    period_s: 10.0

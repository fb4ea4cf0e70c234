# After "Space Shuttle Testing of the TriDAR 3D Rendezvous and Docking Sensor". docs/nodes.md lists
# every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A LIDAR finds and tracks a 1 m satellite that tumbles at 3°/s
    seed: 0
    lockstep: true
    step_s: 0.2
    image_period_s: 2.0
    duration_s: 120.0
    target_model: satellite
    checks:
      - "acquisition_s <= 10"
      - "tracked_percent >= 90"
      - "position_rms_m <= 0.002"
      - "attitude_rms_deg <= 0.25"
      - "0.2 <= pose_nees <= 2"
    typical_checks:
      - "acquisition_s <= 10"
      - "tracked_percent >= 90"
      - "position_rms_m <= 0.03"
      - "attitude_rms_deg <= 0.5"
      - "pose_nees <= 4"

/**/rendezvous:
  ros__parameters:
    position_m: [-9.5, 0.0, 0.0]
    tumble_deg_s: 3.0

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 5.0

/**/lidar:
  ros__parameters:
    points: 1024
    handover_range_m: 0.0  # So that the noise is the same at every range.
    flight_sigma_m: 0.005
    outlier_fraction: 0.05

/**/thermal_imager:
  ros__parameters:
    fov_deg: 40.0

/**/lidar_navigator:
  ros__parameters:
    adaptive_noise: false  # The target is in free flight.
    search_range_m: 20.0
    angular_acceleration_noise: 1.0e-3

/**/approach_guidance:
  ros__parameters:
    task: hold
    standoff_m: 5.0

/**/scorer:
  ros__parameters:
    nodes: [attitude_sensor, lidar_navigator, approach_guidance]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [lidar_navigator]
    period_s: 0.2

# After "Space Shuttle Testing of the TriDAR 3D Rendezvous and Docking Sensor". docs/nodes.md lists
# every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: A circle of 200 m round a station, with the LIDAR restarted every five minutes
    seed: 0
    lockstep: true
    step_s: 0.2
    image_period_s: 2.0
    duration_s: 1860.0
    target_model: station
    checks:
      - "circled_deg >= 360"
      - "reacquisitions >= 6"
      - "reacquisition_max_s <= 10"
      - "position_rms_m <= 0.01"
      - "attitude_rms_deg <= 0.02"
      - "0.2 <= pose_nees <= 2"
    typical_checks:
      - "circled_deg >= 360"
      - "reacquisitions >= 6"
      - "reacquisition_max_s <= 10"
      - "position_rms_m <= 1"
      - "attitude_rms_deg <= 0.5"
      - "pose_nees <= 4"

/**/rendezvous:
  ros__parameters:
    position_m: [200.0, 0.0, 0.0]

/**/attitude_sensor:
  ros__parameters:
    attitude_sigma_arcsec: 5.0

/**/lidar:
  ros__parameters:
    points: 1024
    outlier_fraction: 0.05

/**/thermal_imager:
  ros__parameters:
    fov_deg: 40.0

/**/lidar_navigator:
  ros__parameters:
    adaptive_noise: false  # The target is in free flight.
    min_inliers: 0.25  # The solar arrays are not in the model.
    angular_acceleration_noise: 1.0e-5  # It holds its attitude.
    rate_sigma_deg_s: 0.3
    restart_period_s: 300.0

/**/approach_guidance:
  ros__parameters:
    task: circle
    standoff_m: 200.0
    keep_out_m: 70.0
    circle_speed_m_s: 0.7
    cruise_speed_m_s: 1.0

/**/scorer:
  ros__parameters:
    nodes: [attitude_sensor, lidar_navigator, approach_guidance]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [lidar_navigator]
    period_s: 1.0

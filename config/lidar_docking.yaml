# After "Space Shuttle Testing of the TriDAR 3D Rendezvous and Docking Sensor". docs/nodes.md lists
# every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: From 3 km up the R-bar, round to the V-bar and in to a station's port, by LIDAR
    seed: 0
    lockstep: true
    step_s: 0.2
    image_period_s: 2.0
    duration_s: 2400.0  # At most: it ends at contact.
    target_model: station
    lidar_position_m: [-0.5, 0.0, 0.6]
    chaser_port_m: [2.0, 0.0, 0.0]
    target_port_m: [24.0, 0.0, 0.0]
    checks:
      - "lateral_error_m <= 0.02"
      - "attitude_error_deg <= 0.1"
      - "0.02 <= closing_speed_m_s <= 0.06"
      - "position_rms_m <= 0.01"
      - "attitude_rms_deg <= 0.02"
      - "0.2 <= pose_nees <= 2"
    typical_checks:
      - "lateral_error_m <= 0.1"
      - "attitude_error_deg <= 1"
      - "0.01 <= closing_speed_m_s <= 0.06"
      - "position_rms_m <= 1"
      - "attitude_rms_deg <= 1"
      - "pose_nees <= 4"

/**/rendezvous:
  ros__parameters:
    position_m: [-1800.0, 100.0, -2400.0]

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
    search_range_m: 600.0
    # The forward modules within 70 m of them, then the port within 20 m.
    scan_areas_m: [70.0, 18.0, 2.0, 1.5, 12.0, 20.0, 23.0, 0.0, 0.5, 4.0]
    corridor_axis: [1.0, 0.0, -1.0]  # Between the R-bar and the V-bar.
    corridor_half_angle_deg: 100.0

/**/approach_guidance:
  ros__parameters:
    task: dock
    standoff_m: 0.0  # These follow from the target's size: 120 m and 60 m for the station.
    keep_out_m: 0.0
    cruise_speed_m_s: 5.0
    circle_speed_m_s: 0.8
    contact_speed_m_s: 0.04

/**/scorer:
  ros__parameters:
    nodes: [attitude_sensor, lidar_navigator, approach_guidance]
    stop_at_contact: true

/**/visualizer:
  ros__parameters:
    nodes: [lidar_navigator]
    period_s: 1.0

# docs/servicing.md describes it, and docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: From 20 km to contact with a turning satellite, on a camera and a LIDAR in one filter
    seed: 0
    lockstep: true
    epoch: "2026-03-01T00:00:00Z"
    variable_step: true
    step_s: 2.0  # The shortest.
    image_period_s: 4.0
    star_period_s: 12.0
    duration_s: 80000.0  # At most: it ends at contact, or on a safe orbit.
    sensor_errors: typical
    target_model: client
    target_port_m: [1.0, 0.0, 0.0]
    chaser_port_m: [2.0, 0.0, 0.0]
    chaser_mass_kg: 800.0
    chaser_inertia_kg_m2: [350.0, 500.0, 500.0]
    camera_position_m: [0.4, 0.12, 0.0]
    lidar_position_m: [0.4, -0.12, 0.0]
    checks:
      - "lateral_error_m <= 0.05"
      - "attitude_error_deg <= 2"
      - "0.01 <= closing_speed_m_s <= 0.1"
      - "far_range_error_percent <= 1.3"
      - "least_separation_m >= 20"
      - "near_position_rms_m <= 0.1"
      - "0.2 <= pose_nees <= 3"

/**/servicing:
  ros__parameters:
    relative_elements_m: [0.0, -20000.0, 0.0, 1000.0, 0.0, 600.0]
    orbit_errors_m: [30.0, 1000.0, 150.0, 150.0]
    tumble_deg_s: 0.2
    drag_m2_kg: [0.012, 0.022]
    thrust_n: 10.0
    thruster_arm_m: 0.5

/**/gnss:
  ros__parameters:
    position_sigma_m: 5.0

/**/gyro:
  ros__parameters:
    angle_walk_deg_sqrt_h: 0.003
    bias_walk_deg_h_sqrt_h: 0.03
    bias_sigma_deg_h: 1.0

/**/star_camera:
  ros__parameters:
    fov_deg: 12.0
    bits: 12
    read_noise_e: 20.0
    false_star_fraction: 0.2

/**/rendezvous_camera:
  ros__parameters:
    fov_deg: 40.0
    false_star_fraction: 0.2
    hot_pixel_fraction: 1.0e-4

/**/lidar:
  ros__parameters:
    max_range_m: 1000.0

/**/star_tracker:
  ros__parameters:
    stars: 30

/**/attitude_filter:
  ros__parameters:
    angle_walk_deg_sqrt_h: 0.003
    bias_walk_deg_h_sqrt_h: 0.03
    bias_sigma_deg_h: 1.0

/**/fused_navigator:
  ros__parameters:
    orbit_sigmas_m: [30.0, 1000.0, 150.0, 150.0]
    tolerance: 0.0  # The target has the model's shape, though not its size.
    thruster_arm_m: 0.5
    search_period_s: 30.0
    rate_sigma_deg_s: 0.5

/**/servicing_guidance:
  ros__parameters:
    standoff_m: 0.0  # It follows from the target's size: 15 m for this one.

/**/scorer:
  ros__parameters:
    nodes: [fused_navigator]
    stop_at_contact: true

/**/visualizer:
  ros__parameters:
    nodes: [fused_navigator]
    period_s: 4.0

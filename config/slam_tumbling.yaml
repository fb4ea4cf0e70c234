# docs/tumbling_slam.md describes it, and docs/nodes.md lists every parameter.
/**:
  ros__parameters:
    format_version: 2
    description: An observer flies round an unknown satellite that tumbles, and builds its model
    seed: 0
    lockstep: true
    step_s: 2.0
    image_period_s: 2.0
    duration_s: 1230.0
    target_model: satellite
    sensor_errors: typical
    checks:
      - "position_rms_percent <= 1"
      - "spin_error_deg_s <= 0.05"
      - "0.2 <= pose_nees <= 4"
      - "model_rms_percent <= 1"
      - "maps_started <= 1"

/**/observer:
  ros__parameters:
    position_m: [-1.0, 0.0, 0.0]
    range_in_radii: 6.2  # The target then fits in the frame, whatever its size.
    tumble_deg_s: 1.0
    ideal_pointing: true
    thrusters: ideal

/**/gyro:
  ros__parameters:
    bias_sigma_deg_h: 1.0

/**/flash_camera:
  ros__parameters:
    range_sigma_m: 0.01
    patches: 150

/**/surface_features:
  ros__parameters:
    contrast: 0.25

/**/tumbling_slam:
  ros__parameters:
    bias_sigma_deg_h: 1.0
    landmarks: 120

/**/fly_around:
  ros__parameters:
    lap_s: 1200.0

/**/scorer:
  ros__parameters:
    nodes: [observer, slam]
    stall_timeout_s: 60.0

/**/visualizer:
  ros__parameters:
    nodes: [observer, slam]
    period_s: 0.0
    path_points: 4000

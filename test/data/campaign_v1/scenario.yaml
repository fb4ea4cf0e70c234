/**:
  ros__parameters:
    seed: 0
    epoch: "2019-12-12T18:00:00Z"
    duration_s: 100.0
    step_s: 10.0
    image_period_s: 10.0
    lockstep: true
    body_frame: "base_link"
    target_model: "sphere"
    target_mesh_file: ""
    target_scale: 1.0
    target_altitude_km: 400.0
    target_inclination_deg: 51.6
    format_version: 1
    name: "slam_periodic_orbit"
    description: "An observer flies three laps round an unknown sphere, and maps it through clutter"
observer:
  ros__parameters:
    speed: 0.0
    position_m: [400.0, 100.0, 0.0]
    velocity_m_s: [0.0, 0.0, 0.22627]
    position_error_m: 1.0
    velocity_error_m_s: 0.01
    attitude_error_deg: 0.5
gyro:
  ros__parameters:
    angle_walk_deg_sqrt_h: 0.003
    bias_walk_deg_h_sqrt_h: 0.005
    bias_sigma_deg_h: 0.02
flash_lidar:
  ros__parameters:
    width: 256
    height: 256
    fov_deg: 28.07
    pixel_aspect: 1.0
    distortion: [0.0, 0.0, 0.0, 0.0, 0.0]
    calibration_file: ""
    features: 20
    max_range_m: 750.0
    prior_map: false
    prior_sigma_m: 1.0
    sigma_px: 1.0
    range_sigma_m: 10.0
    detection_probability: 0.9
    clutter: 10.0
slam:
  ros__parameters:
    calibration_file: ""
    particles: 100
    components: 120
    use_measurements: true
    use_gyro: false
    body_from_flash_xyzw: [0.0, 0.0, 0.0, 1.0]
    start_sigmas: [1.0, 0.01, 0.5]
    acceleration_noise: 3.0e-06
    attitude_noise: 1.0e-06
    detection_probability: 0.9
    sure_incidence_deg: 75.0
    clutter: 10.0
    birth_share: 0.01
    spawn_weight: 0.0
    spawn_sigma_m: 5.0
    prune_below: 0.001
    merge_within: 3.0
    resample_below: 0.5
slam_scorer:
  ros__parameters:
    stall_timeout_s: 60.0
slam_visualizer:
  ros__parameters:
    path_points: 4000

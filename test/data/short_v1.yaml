# A format 1 scenario, as a user would write it. Every release must still read this file: do not
# edit it. Mars is in view from the start.
/**:
  ros__parameters:
    format_version: 1
    seed: 3
    duration_s: 300
    image_period_s: 30
dynamics:
  ros__parameters:
    attitude_xyzw: [-0.55, -0.55, 0, 0.63]
attitude_sensor:
camera:
  ros__parameters:
    width: 320
    height: 240
planet_finder:
orbit_filter:
guidance:
attitude_controller:
scorer:
visualizer:

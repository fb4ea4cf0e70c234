# What `opnav campaign lidar_tumbling` varies.
format_version: 1
rendezvous.tumble_deg_s: {uniform: [1, 5]}
lidar.outlier_fraction: {uniform: [0, 0.1]}

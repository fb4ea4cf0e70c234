# What a navigator knows of its target. One is published for every scan of a LIDAR, and at every step
# of a camera's navigator. That has no mode BEARING, and is in SEARCH while it coasts.

uint8 NONE=0
uint8 BEARING=1
uint8 SEARCH=2
uint8 TRACK=3

# The stamp, and the sensor's frame: a LIDAR's is x forward, y left, z up; a camera's is optical.
std_msgs/Header header

uint8 mode

# Why this scan or image gave no pose, where there is more to say than the mode does.
string reason

# Unit vector toward the target; zero in mode NONE.
geometry_msgs/Vector3 direction

# To the model's origin or, without a pose, to the centroid of the returns [m].
# Zero while only the thermal imager sees the target.
float64 range

# Positive when approaching [m/s].
float64 closing_rate

# Of this scan's points on the model, or this image's on its edges: their number, and their rms distance from it [m].
uint32 inliers
float64 rms

# So far: a LIDAR navigator's forced restarts, or the times a camera's has restarted its filter.
uint32 restarts

# The features that a flash LIDAR found in one frame. They carry no labels, and any may be false.

# The frame's stamp and optical frame.
std_msgs/Header header

# Three numbers for each: u and v in the raw image [px], and the distance from the sensor [m].
float64[] features

# Standard deviations of u and v, and of the distance.
float64 sigma_px
float64 range_sigma

# The farthest that the sensor sees [m].
float64 max_range

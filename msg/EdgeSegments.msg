# Line segments of one image, each matched to an edge of the target's model.

# The image's stamp and optical frame.
std_msgs/Header header

# Four numbers for each segment: u and v of its two ends in the raw image [px]. They may be any two
# points of the edge.
float64[] pixels

# Six numbers for each segment: x, y and z of two points of its edge, in the model's frame [m].
float64[] edges

# Standard deviation of each of `pixels`.
float64 sigma_px

# Corners and blobs on a surface, from one frame of intensity and range. Any may be false.

uint8 CORNER=0
uint8 DARK_BLOB=1
uint8 BRIGHT_BLOB=2
uint8 BUMP=3
uint8 DENT=4

# The frame's stamp and optical frame.
std_msgs/Header header

# x, y and z of each [m].
float64[] points

# Nine numbers for each, by rows [m^2].
float64[] covariances

# Three for each: the surface's unit normal, toward the sensor.
float64[] normals

# Only features of one kind are taken for the same. Any other numbers will do too.
uint8[] kinds

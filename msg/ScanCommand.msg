# Where the LIDAR is to scan next, in its own frame (x forward, y left, z up).

uint8 LISSAJOUS=0
uint8 ROSETTE=1
uint8 SPIRAL=2
uint8 RASTER=3

# The stamp of the scan that this answers.
std_msgs/Header header

uint8 pattern

# The centre of the window, to the left and up [rad].
float64 azimuth
float64 elevation

# Its reach each way; the scanner cuts it to its field of view [rad].
float64 half_width
float64 half_height

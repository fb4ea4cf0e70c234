# A camera's attitude, from one image of the stars. One is published for every image, solved or not.

# The image's stamp and optical frame (x right, y down, z forward).
std_msgs/Header header

# When false, `reason` says why and the fields below it mean nothing.
bool solved
string reason

# True when the stars were followed from the image before, false when identified afresh.
bool tracked

# Takes the optical frame to ICRS axes.
geometry_msgs/Quaternion orientation

# Of a small turn about the optical frame's axes, row-major [rad^2].
float64[9] covariance

# Of the angles between measured and catalogue directions [rad].
float64 rms

# The Hipparcos number of each matched star.
uint32[] hip

# Their measured unit vectors in the optical frame, as x0, y0, z0, x1, ...
float64[] directions

# Their centroids, as u0, v0, u1, ...; (0, 0) is the centre of the top-left pixel [px].
float32[] pixels

# Where a planet is, from one image. One is published for every image, solved or not.

# The image's stamp and optical frame (x right, y down, z forward).
std_msgs/Header header

# When false, `reason` says why and the fields below it are zero.
bool solved
string reason

# Unit vector from the camera to the body's centre, in the optical frame.
geometry_msgs/Vector3 direction

# From the camera to the body's centre [m].
float64 range

# Of the position `range * direction`, row-major, in the optical frame [m^2].
float64[9] covariance

# Where the centre projects; (0, 0) is the centre of the top-left pixel [px].
float64[2] center_px

# The equatorial radius, as it would look on the optical axis [px].
float64 radius_px

# The fitted outline and the limb points that support it, as u0, v0, u1, v1, ... [px].
# For display only; either may be empty.
float32[] outline_px
float32[] limb_px

# How far the spacecraft is from where guidance wants it. Vectors are in the body frame.

uint8 SEARCHING=0
uint8 TRACKING=1

# The stamp of the attitude that this answers.
std_msgs/Header header

uint8 mode

# Modified Rodrigues parameters of the body relative to the reference: tan(angle / 4) * axis.
geometry_msgs/Vector3 mrp

# Body rate minus reference rate [rad/s].
geometry_msgs/Vector3 rate_error

# The reference's rate relative to the inertial frame [rad/s].
geometry_msgs/Vector3 reference_rate

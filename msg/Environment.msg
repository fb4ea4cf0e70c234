# The true surroundings of the spacecraft, in the inertial frame centred on the planet.

std_msgs/Header header

# [m]
geometry_msgs/Point sun_position

# Takes planet-fixed vectors into the inertial frame.
geometry_msgs/Quaternion inertial_from_planet

# The share of the Sun's disc that the spacecraft sees: 0 in umbra, 1 in full light.
float64 sunlight

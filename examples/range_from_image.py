"""The range to a planet or moon from one photograph: range_from_image.py IMAGE BODY FOV_DEG"""

import math
import sys

from ros_opnav.api import Camera, NotSolved, Target, body_radii, find_planet, read_image

path, body, fov_deg = sys.argv[1:]
image = read_image(path)
camera = Camera.from_fov(image.shape[1], image.shape[0], math.radians(float(fov_deg)))
try:
    fix = find_planet(image, camera, Target(body_radii(body)))
except NotSolved as reason:
    sys.exit(f"not solved: {reason}")
sigma = math.sqrt(fix.direction @ fix.covariance @ fix.direction)
print(f"{fix.range_m / 1e3:,.0f} ± {sigma / 1e3:,.0f} km")

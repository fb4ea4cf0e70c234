"""The range to a planet or moon from one photograph: range_from_image.py IMAGE BODY FOV_DEG"""

import math
import sys

from ros_opnav.api import Camera, NotSolved, Target, find_planet, read_image

path, body, fov_deg = sys.argv[1:]
image = read_image(path, upright=True)  # The field is across the width that a viewer shows.
camera = Camera.from_fov(image.shape[1], image.shape[0], math.radians(float(fov_deg)))
try:
    fix = find_planet(image, camera, Target.of_body(body))
except NotSolved as reason:
    sys.exit(f"not solved: {reason}")
if fix.range_m is None:
    sys.exit("the body is too small in the picture to give a range")
sigma = math.sqrt(fix.direction @ fix.covariance @ fix.direction)
print(f"{fix.range_m / 1e3:,.0f} ± {sigma / 1e3:,.0f} km")

"""Runs in cedar-solve's own environment: for each line of input, solves that image and prints
its milliseconds from pixels to attitude, RA and Dec."""

import sys
import time

import tetra3
from PIL import Image

solver = tetra3.Tetra3()
for line in sys.stdin:
    with Image.open(line.strip()) as image:
        image.load()
        began = time.perf_counter()
        answer = solver.solve_from_image(image, fov_estimate=11.4, fov_max_error=1.14)
    print(1e3 * (time.perf_counter() - began), answer["RA"], answer["Dec"], flush=True)

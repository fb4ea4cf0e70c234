"""Runs in the peers' environment: for each line of input, tetra3rs solves that image and prints
its milliseconds from pixels to attitude, RA and Dec."""

import sys
import time
from pathlib import Path

import numpy as np
import tetra3rs
from PIL import Image

stored = Path(sys.prefix) / "tetra3rs_12_deg.bin"
if not stored.exists():
    tetra3rs.SolverDatabase.generate_from_gaia(max_fov_deg=12.0).save_to_file(str(stored))
database = tetra3rs.SolverDatabase.load_from_file(str(stored))
for line in sys.stdin:
    with Image.open(line.strip()) as file:
        image = np.asarray(file)
    began = time.perf_counter()
    spots = tetra3rs.extract_centroids_fast(image, max_centroids=50, threads=1).centroids
    answer = database.solve_from_centroids(
        spots, fov_estimate_deg=11.4, fov_max_error_deg=1.14, image_shape=image.shape
    )
    print(1e3 * (time.perf_counter() - began), answer.ra_deg, answer.dec_deg, flush=True)

"""Run the benchmarks named on the command line, or all of them, and print Markdown tables."""

import os
import sys
from importlib import import_module
from pathlib import Path

# The renderers and error measures are the tests' own.
sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

BENCHMARKS = (
    "loop_speed",
    "mars_seeds",
    "limb_accuracy",
    "star_speed",
    "star_identification",
    "star_seeds",
    "celestial_seeds",
    "icp_speed",
    "acquisition",
    "lidar_seeds",
    "image_pose",
    "tracking_speed",
    "monocular_seeds",
    "monocular_stress",
    "slam_speed",
    "slam_seeds",
)

for name in sys.argv[1:] or BENCHMARKS:
    if name not in BENCHMARKS:
        sys.exit(f"unknown benchmark '{name}'; choose from {', '.join(BENCHMARKS)}")
    print(f"\n## {name}\n", flush=True)
    header, *rows = import_module(f"benchmarks.{name}").measure()
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|", flush=True)

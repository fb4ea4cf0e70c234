"""How long a warm command takes to start and end: its wall time, less the solving."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parents[2] / "shared/data"
SOLVERS = {
    "limb": "limb/neptune_voyager2.jpg",
    "stars": "stars/Alt40_Azi45.tiff --fov 11.4",
    "fix": "stars/frames.csv --fov 11.4",
    "cloud": "scans/bun000.ply --model scans/bun_zipper.ply",
    "pose": "tango/img000005.jpg --camera tango/camera.yaml --model tango_speed",
}


def _seconds(arguments: list[str]) -> float:
    began, folder = time.perf_counter(), DATA if DATA.is_dir() else None
    command = [Path(sys.executable).with_name("opnav"), *arguments]
    printed = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    solving = json.loads(printed[-1])["elapsed_s"] if "--json" in arguments else 0.0
    return time.perf_counter() - began - solving


def measure() -> list[list[str]]:
    commands = {"--help": "--help"}
    for name, inputs in SOLVERS.items() if DATA.is_dir() else ():
        commands[f"solve {name}"] = f"solve {name} {inputs} --json"
    return [["", "median of 5 [s]"]] + [
        [f"`opnav {label}`", f"{np.median([_seconds(words.split()) for _ in range(6)][1:]):.2f}"]
        for label, words in commands.items()
    ]

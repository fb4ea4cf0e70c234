"""With no names, run every benchmark and print one table, with their own on standard error. With
names, or with `--quick` for those that have a peer, print their tables."""

import json
import os
import sys
from importlib import import_module
from typing import TextIO

from benchmarks.saved import ROOT, SAVED, fingerprint
from benchmarks.scorecard import Table, scorecard

# The renderers and error measures are the tests' own.
sys.path.append(str(ROOT / "test"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

QUICK = ("loop_speed", "star_speed", "icp_speed", "slam_speed", "clutter_speed")
BENCHMARKS = (
    *(*QUICK, "tracking_speed", "start_speed", "mode_speed"),
    *("campaign_speed", "scenario_speed", "scaling", "honesty", "typical_errors", "single_errors"),
    *("mars_seeds", "star_seeds", "celestial_seeds", "lidar_seeds"),
    *("monocular_seeds", "monocular_stress", "slam_seeds", "slam_tumbling", "surface_features"),
    *("servicing", "servicing_faults", "servicing_fusion", "star_search", "horizon_seeds"),
    *("artemis_orbit", "limb_hard", "hard_cases", "trust", "real_depth", "real_slam"),
    *("limb_accuracy", "star_identification", "acquisition", "clutter", "image_pose"),
    *("detector", "detector_tracking", "cube_video", "bench_videos", "absent_target"),
    *("robustness", "star_calibration"),
)


def show(title: str, table: Table, file: TextIO) -> None:
    header, *rows = table
    print(f"\n## {title}\n", file=file)
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|", file=file, flush=True)


def table_of(name: str, code: str) -> Table:
    path = SAVED / f"{name}.json"
    code += "".join(os.environ.get(part, "") for part in ("SOLVERS", "TRIALS"))
    if path.exists() and (saved := json.loads(path.read_text()))["code"] == code:
        print(f"{name}: from {path}; delete that to measure it again", file=sys.stderr)
        return saved["table"]
    table = import_module(f"benchmarks.{name}").measure()
    SAVED.mkdir(parents=True, exist_ok=True)
    (draft := path.with_suffix(".partial")).write_text(json.dumps({"code": code, "table": table}))
    draft.replace(path)
    return table


def main() -> None:
    names = [n for word in sys.argv[1:] for n in (QUICK if word == "--quick" else [word])]
    for name in set(names) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark '{name}'; choose from {', '.join(BENCHMARKS)}")
    tables, code = {}, fingerprint()
    for name in names or BENCHMARKS:
        tables[name] = table_of(name, code)
        show(name, tables[name], sys.stdout if names else sys.stderr)
    if not names:
        show("Scorecard", scorecard(tables), sys.stdout)


if __name__ == "__main__":  # Workers that a benchmark spawns import this file too.
    main()

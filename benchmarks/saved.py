"""Results are saved as they come, and are measured again only once the code has changed."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SAVED = ROOT / "build/benchmarks"


def fingerprint() -> str:
    patterns = "ros_opnav/**/*.py", "benchmarks/**/*.py", "test/*.py", "config/**/*.yaml"
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def resumed(name: str, trial: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> list[Any]:
    """`trial(*case)` for each case, on every core. Cases and results are what JSON can hold."""
    path, keys = SAVED / f"{name}.{fingerprint()[:12]}.jsonl", [json.dumps(c) for c in cases]
    SAVED.mkdir(parents=True, exist_ok=True)
    path.touch()
    done = dict(json.loads(line) for line in path.read_text().splitlines())
    workers = len(os.sched_getaffinity(0))
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool, path.open("a") as file:
        due = {pool.submit(trial, *json.loads(key)): key for key in keys if key not in done}
        for future in as_completed(due):
            done[due[future]] = future.result()
            print(json.dumps([due[future], future.result()]), file=file, flush=True)
    return [done[key] for key in keys]

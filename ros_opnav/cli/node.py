"""A command's one node."""

import json
from collections.abc import Sequence
from pathlib import Path


def run_alone(
    name: str, wait_for: Sequence[str], out: str | None, ros_arguments: Sequence[str]
) -> None:
    """`out` is the scorer's folder. The environment says which network."""
    from ros_opnav.nodes.standalone import run_node  # They are slow to import.
    from ros_opnav.results.folder import watching_the_disk

    folder = ["--ros-args", "-p", f"out_dir:={json.dumps(out, ensure_ascii=False)}", "--"]
    with watching_the_disk(Path(out or "runs")):
        run_node(name, wait_for, [*(folder if out else []), *ros_arguments])

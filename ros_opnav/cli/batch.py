"""Solving one input after another: timing, the table or JSON, overlays and the exit status."""

import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from rich import box
from rich.console import Console
from rich.table import Table

from ros_opnav.arrays import Array
from ros_opnav.cli.outputs import OutputFolder
from ros_opnav.errors import InputError, NotSolved
from ros_opnav.formats.images import encode_png

Answer = TypeVar("Answer")


class Solver(Protocol[Answer]):
    def read(self, path: str) -> Array: ...

    def solve(self, data: Array) -> Answer: ...

    def fields(self, answer: Answer) -> dict[str, Any]:
        """For JSON."""
        ...

    def cells(self, fields: dict[str, Any]) -> dict[str, str]:
        """For the table."""
        ...

    def draw(self, data: Array, answer: Answer | None, reason: str) -> Array: ...


def solve_all(
    solver: Solver[Any], inputs: Sequence[str], as_json: bool, overlay: Path | None
) -> int:
    """The exit status. A bad file does not cost the others their answers."""
    pictures = OutputFolder("--overlay", overlay) if overlay else None
    status, rows = 0, []
    for name in inputs:
        try:
            record = _solve_one(solver, name, pictures)
        except InputError as error:
            reason = str(error).removeprefix(f"{Path(name)}: ")
            print(f"opnav: {name}: {reason}", file=sys.stderr)
            record, status = {"input": name, "solved": False, "reason": reason, "elapsed_s": 0.0}, 2
        else:
            status = max(status, int(not record["solved"]))
            result = solver.cells(record) if record["solved"] else {"not solved": record["reason"]}
            rows.append({"input": name} | result)
        if as_json:
            print(json.dumps(record), flush=True)
    if rows and not as_json:
        print_table(rows)
    return status


def _solve_one(solver: Solver[Any], name: str, pictures: OutputFolder | None) -> dict[str, Any]:
    data, answer, reason = solver.read(name), None, ""
    began = time.perf_counter()
    try:
        answer = solver.solve(data)
    except NotSolved as failure:
        reason = str(failure)
    record = {"input": name, "solved": answer is not None, "elapsed_s": time.perf_counter() - began}
    if pictures:
        record["overlay"] = str(write_overlay(pictures, name, solver.draw(data, answer, reason)))
    return record | ({"reason": reason} if answer is None else solver.fields(answer))


def write_overlay(folder: OutputFolder, name: str, picture: Array) -> Path:
    return folder.write(f"{Path(name).stem}_overlay", ".png", encode_png(picture))


def print_table(rows: list[dict[str, str]]) -> None:
    columns = sorted({key: None for row in rows for key in row}, key="not solved".__eq__)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(column, overflow="fold")
    for row in rows:
        table.add_row(*(row.get(column, "") for column in columns))
    Console(markup=False, emoji=False, width=None if sys.stdout.isatty() else 1000).print(table)

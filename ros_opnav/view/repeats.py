"""A folder with no bag: its run or its replay is repeated, in a scratch folder."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_text
from ros_opnav.results.folder import RESULTS_VERSION, SCENARIO, SUMMARY
from ros_opnav.scenario.composed import compose, own_context
from ros_opnav.scenario.load import load_scenario
from ros_opnav.scenario.network import without_discovery
from ros_opnav.scenario.replay import replay
from ros_opnav.view.description import Description, describe
from ros_opnav.view.source import Source


def repeat_of(folder: Path) -> Source:
    graph = describe(read_text(folder / SCENARIO), str(folder / SCENARIO))
    summary = _summary(folder)
    return (Replay if "replay" in summary else Run)(graph, folder, summary)


def _summary(run: Path) -> dict[str, Any]:
    if not (file := run / SUMMARY).is_file():
        raise InputError(
            f"{run}: it has no bag and no {SUMMARY}. A simulation writes that as it ends; real "
            "sensors can be shown only if they were run with --record"
        )
    try:
        summary: dict[str, Any] = json.loads(read_text(file))
        newer = summary["format_version"] > RESULTS_VERSION
        summary |= {"simulated_s": float(summary["simulated_s"]), "metrics": {**summary["metrics"]}}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{file}: not a run's summary") from None
    if newer:
        raise InputError(f"{file}: its format_version needs a newer ros_opnav")
    return summary


class _Repeated(Source):
    def __init__(self, graph: Description, folder: Path, summary: dict[str, Any]) -> None:
        super().__init__(graph, summary["simulated_s"], folder)
        self._folder, self._summary = folder, summary

    def _play(self, scratch: Path, stack: ExitStack) -> None:
        try:
            self._repeat(scratch, stack)
        except InputError as error:
            raise InputError(
                f"{self._folder}: it has no bag, and cannot be repeated: {error}"
            ) from None

    def _repeat(self, scratch: Path, stack: ExitStack) -> None:
        raise NotImplementedError

    def _compare(self, metrics: Mapping[str, Any], what: str) -> None:
        again = json.loads(json.dumps(dict(metrics), default=lambda value: value.tolist()))
        if any(again.get(name, value) != value for name, value in self._summary["metrics"].items()):
            self.notes.append(
                f"The {what} was repeated, and came out otherwise: a file, a node or the version "
                "differs. The scene is the repeat's; --record keeps the original."
            )


class Run(_Repeated):
    def _repeat(self, scratch: Path, stack: ExitStack) -> None:
        scenario = load_scenario(self._folder / SCENARIO, speed=0.0)
        if not self._summary.get("completed"):
            flown = max(self.span_s, scenario.shared.step_s)
            scenario = scenario.changed(scenario.nodes, duration_s=flown)
        stack.enter_context(without_discovery(claim=False))
        nodes = compose(
            scenario.nodes, scratch, bus := self._tapped_bus(), own_context(stack), stack
        )
        for node in nodes.values():
            node.begin()
        bus.drain()
        scorer: Any = nodes[scenario.scorer]
        self._compare(scorer.outcome().metrics, "run")


class Replay(_Repeated):
    def _repeat(self, scratch: Path, stack: ExitStack) -> None:
        given = self._summary["replay"]
        if not (path := Path(given.get("path", given["bag"]))).exists():
            raise InputError(f"it is a replay of {path}, which is not there")
        options = {key: given.get(key) for key in ("fov_deg", "rate_hz")}
        scenario, remaps = str(self._folder / SCENARIO), given.get("remaps", ())
        summary = replay(path, scenario, scratch, {}, remaps, **options, bus=self._tapped_bus())[1]
        if self._summary.get("completed"):
            self._compare(summary["metrics"], "replay")

"""The scorer."""

import time
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from std_msgs.msg import Header

from ros_opnav.errors import InputError, RunError, suggest
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import parameters as p
from ros_opnav.graph import topics
from ros_opnav.graph.wiring import Ports
from ros_opnav.limits import parse_limit
from ros_opnav.nodes.watching.watching import WatchingNode, heard_by
from ros_opnav.results.estimates.base import Score, ScoreParameters
from ros_opnav.results.estimates.catalog import SCORES, kinds_for
from ros_opnav.results.folder import Outcome, new_run_directory, write_results
from ros_opnav.results.misfits import Misfits

_LISTS = ("final_position_m",)  # Metrics that are no single number.
_FILTERS = {"attitude_filter", "orbit_filter", "slam", "tumbling_slam"} | {
    f"{kind}_navigator" for kind in ("lidar", "monocular", "segment", "fused")
}


class Entry(NamedTuple):
    node: str
    kind: type[Score]
    apart: bool  # An earlier one has its names, so they go under the node's.


class ScorerParameters(ScoreParameters):
    preset: ClassVar[Mapping[str, Any]] = {
        "nodes": ["attitude_sensor", "camera", "planet_finder", "guidance", "orbit_filter"]
    }

    out_dir: str = ""
    """Where the results go; set by `opnav run` and the launch file."""
    stall_timeout_s: p.NonNegative = 60.0
    """Wall time to wait for an answer before failing the run; 0 waits for ever."""

    def entries(self) -> list[Entry]:
        entries, taken = [], set[str]()
        for node, kind in kinds_for(SCORES, self.nodes):
            names = {*kind.meanings, *kind.files}
            entries.append(Entry(node, kind, apart := bool(names & taken)))
            taken |= set() if apart else names
        return entries

    def check_mission(self) -> None:
        entries = self.entries()
        metrics = [f"{e.node}." * e.apart + name for e in entries for name in e.kind.meanings]
        metrics = [name for name in metrics if not name.endswith(_LISTS)]
        for name in (parse_limit(text).metric for text in (*self.checks, *self.typical_checks)):
            if name not in metrics:
                hint = suggest(name, metrics)
                raise InputError(f"checks: no metric '{name}' is a number of this scenario; {hint}")
        for entry in entries:
            entry.kind.check_mission(self)


class ScoringNode(WatchingNode[ScorerParameters]):
    """Scores whichever estimates its `nodes` give. It also paces the lock-step on `step_done`,
    watches for stalls, ends the run and writes the results."""

    executable, model = "scorer", ScorerParameters
    outputs = (topics.STEP_DONE,)
    draws_report = True

    @classmethod
    def ports(cls, params: ScorerParameters) -> Ports:
        heard = heard_by(params, kinds_for(SCORES, params.nodes), [topics.TRUE_STATE])
        if _FILTERS & {*params.nodes}:
            heard[topics.MODEL_FIT] = topics.MODEL_FIT
        return Ports(heard, {topics.STEP_DONE: topics.STEP_DONE})

    def set_up(self) -> None:
        params, order = self.params, [t for t in self.heard if t is not topics.MODEL_FIT]
        if not params.lockstep:
            raise RunError("the scorer pairs answers with the truth by stamp: set lockstep")
        self.directory = Path(params.out_dir or new_run_directory(None, params.name or "run"))
        self._start, self._end, self._done = params.start, params.end, Header()
        self._began, self._loop_s, self._stamp = 0.0, 0.0, -1
        self._scores: list[tuple[Entry, Score]] = []
        for entry in params.entries():
            folder = self.directory / (entry.node * entry.apart)
            folder.mkdir(exist_ok=True)
            self._scores.append((entry, entry.kind(params, folder)))
        self._calls = [
            (order.index(first), self.picker(node, kind, order), score.add)
            for (node, kind, _), score in self._scores
            if (first := kind.wired(params, node)[0])
        ]
        periods = self.periods([entry[:2] for entry, _ in self._scores], params.step)
        self._gate = self.gather(self._on_step, dict.fromkeys(order, params.step) | periods)
        self._misfits = Misfits()
        if topics.MODEL_FIT in self.heard:
            self.listen(topics.MODEL_FIT, self._misfits.add)

    def begin(self) -> None:
        self._watched, self._stalled_s = self._stamp, 0.0
        self.create_timer(1.0, self._watch)

    def _on_step(self, stamp: int, *messages: Any) -> None:
        now, seconds, messages = (
            time.perf_counter(),
            (stamp - self._start) / SECOND,
            (*messages, None),
        )
        self._began = self._began or now
        for first, pick, add in self._calls:
            if messages[first] is not None and add(seconds, *pick(messages)):
                self._end = 0  # This step is the last, and time does not go on.
        self._stamp, self._loop_s = stamp, now - self._began
        self._done.stamp = messages[0].header.stamp
        if self._end:
            self.out[topics.STEP_DONE].publish(stamp, self._done)
        if stamp >= self._end:
            self.finished.set_result(None)

    def _watch(self) -> None:
        stalled = self._gate.missing() and self._watched == self._stamp
        self._watched, self._stalled_s = self._stamp, self._stalled_s + 1.0 if stalled else 0.0
        if 0.0 < self.params.stall_timeout_s <= self._stalled_s:
            silent = ", ".join(list(self.heard)[i].name for i in self._gate.missing())
            self.finished.set_exception(RunError(f"the run stalled, waiting for {silent}"))

    @property
    def has_scored(self) -> bool:
        return self._stamp >= 0

    def outcome(self) -> Outcome:
        outcomes = (
            score.outcome().under(entry.node) if entry.apart else score.outcome()
            for entry, score in self._scores
        )
        return reduce(Outcome.followed_by, outcomes, Outcome({}, {}, [], dict))

    def close(self) -> None:
        if self.has_scored:
            write_results(
                self.directory,
                self.outcome(),
                name=self.params.name,
                description=self.params.description,
                seed=self.params.seed,
                simulated_s=(self._stamp - self._start) / SECOND,
                loop_s=self._loop_s,
                completed=self._stamp >= self._end,
                limits=self.params.limits,
                external=self.params.external,
                warnings=self._misfits.warnings(self._start),
                draw=self.draws_report,
            )

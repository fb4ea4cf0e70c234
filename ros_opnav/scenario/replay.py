"""Feeding a bag, a video or a folder of frames to flight nodes, from start to report."""

import shutil
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ros_opnav.bags.reader import Bag
from ros_opnav.bags.writer import SCENARIO_KEY
from ros_opnav.errors import InputError
from ros_opnav.formats.files import parse_yaml, read_text
from ros_opnav.formats.surface_files import write_surface
from ros_opnav.formats.video import VideoWriter
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.base import OpnavNode
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.inlet import MALFORMED
from ros_opnav.graph.topics import absolute
from ros_opnav.interrupts import stop_if_asked, stoppable, uninterrupted
from ros_opnav.limits import parse_limit
from ros_opnav.nodes.watching.scorer import ScoringNode
from ros_opnav.results.estimate_log import EstimateLog
from ros_opnav.results.fit_views import FRAME_TOPICS, fit_views
from ros_opnav.results.folder import (
    BAG,
    HISTORY,
    MODEL,
    SCENARIO,
    watching_the_disk,
    write_results,
)
from ros_opnav.results.misfits import Misfits
from ros_opnav.results.verdict import required
from ros_opnav.scenario.cameras import with_camera
from ros_opnav.scenario.composed import compose, own_context, record_into
from ros_opnav.scenario.load import ALL_NODES, Scenario, load_flight
from ros_opnav.scenario.network import without_discovery
from ros_opnav.scenario.replay_feed import Feed
from ros_opnav.scenario.replay_footage import FootageFeed, is_footage, plan_footage
from ros_opnav.scenario.replay_plan import Plan, plan_replay
from ros_opnav.scenario.run import prepare_directory


def replay(
    path: Path,
    source: str | None,
    out: Path | None,
    settings: Mapping[str, Any],
    remaps: Sequence[str] = (),
    *,
    camera: Path | None = None,
    fov_deg: float | None = None,
    rate_hz: float | None = None,
    overlay: Path | None = None,
    record: bool = False,
    progress: Callable[[float], None] = lambda share: None,
    bus: Bus | None = None,
) -> tuple[Path, dict[str, Any]]:
    """The results' folder and their summary. `overlay` is a video to write, and `bus` one that the
    caller listens to."""
    # With the scenario, these let `opnav view` repeat it.
    given = {
        "path": str(path.resolve()),
        "remaps": [*remaps],
        "fov_deg": fov_deg,
        "rate_hz": rate_hz,
    }
    if overlay and overlay.exists():
        raise InputError(f"{overlay}: already exists; choose another name")
    with ExitStack() as stack:
        bus, video = bus or Bus(), VideoWriter(overlay) if overlay else None
        feed: Feed | FootageFeed
        if is_footage(path):
            if remaps or source is None:
                advice = "leave out --remap" if source else "give --scenario"
                raise InputError(f"{path}: it is not a bag, so {advice}")
            scenario = with_camera(load_flight(source, settings), camera, fov_deg)
            footage, plan = plan_footage(path, scenario, fov_deg, rate_hz)
            path, feed = footage.path, FootageFeed(footage, plan, bus)
        else:
            bag = Bag(path, stack)
            if rate_hz is not None:
                raise InputError(f"--rate: {path} is a bag, whose messages have their own times")
            scenario = with_camera(_scenario(bag, source, settings), camera, fov_deg)
            plan = plan_replay(bag, scenario, remaps, fov_deg)
            path, feed = bag.path, Feed(bag, plan, bus)
        if video and not any(s.topic.usual in FRAME_TOPICS for s in plan.sources.values()):
            raise InputError("--overlay: these nodes take no images or clouds to draw on")
        stack.enter_context(without_discovery())
        directory = prepare_directory(plan.scenario, out)
        stack.enter_context(watching_the_disk(directory))
        bus.origins = {absolute(source.topic): source.name for source in plan.sources.values()}
        context = own_context(stack)
        if record:
            record_into(directory, plan.scenario, bus, stack)
        nodes = list(compose(plan.scenario.nodes, directory, bus, context, stack).values())
        for node in nodes:
            for topic in node.out.keys() & topics.COMMANDS:
                node.out[topic].local = []  # Those who need them get the bag's.
        played = _Replay(directory, plan, nodes, feed, bus, video)
        try:
            with stoppable():
                played.play(progress)
        finally:
            with uninterrupted():
                summary = played.write_results(path, given)
    return directory, summary


def _scenario(bag: Bag, source: str | None, settings: Mapping[str, Any]) -> Scenario:
    """A recording of a run is replayed with that run's own parameters, unless given a file."""
    beside = bag.path.parent / SCENARIO  # `ros2 bag record` keeps no scenario in the bag.
    text = bag.custom.get(SCENARIO_KEY, "")
    if not text and bag.path.name == BAG and beside.is_file():
        text = read_text(beside)
    try:
        recorded = parse_yaml(text, str(bag.path))[ALL_NODES]["ros__parameters"]
        name = recorded["name"]
    except (TypeError, KeyError):
        # Only our simulations have these topics.
        simulated = {*map(absolute, (topics.ENVIRONMENT, topics.STEP_DONE))} & bag.types.keys()
        name, recorded = None, {"sensor_errors": "none"} if simulated else None
    if name is not None and source in (None, name):
        return load_flight(bag.path / SCENARIO, settings, text, recorded)
    if source is None:
        raise InputError(f"{bag.path}: it is not a recording of a run, so give --scenario")
    return load_flight(source, settings, recorded=recorded)


class _Replay:
    def __init__(
        self,
        directory: Path,
        plan: Plan,
        nodes: list[OpnavNode[Any]],
        feed: Feed | FootageFeed,
        bus: Bus,
        video: VideoWriter | None,
    ) -> None:
        self._directory, self._plan, self._nodes = directory, plan, nodes
        self._feed, self._log, self._video = feed, EstimateLog(directory, nodes, bus), video
        counts = {source.topic: source.count for source in plan.sources.values()}
        self._views = fit_views(nodes, counts, bus, video)
        self._misfits = Misfits()
        bus.subscribers[absolute(topics.MODEL_FIT)].append(self._misfits.add)
        self._count, self._loop_s, self._completed = 0, 0.0, False

    def play(self, progress: Callable[[float], None]) -> None:
        total, began = sum(s.count for s in self._plan.sources.values()), time.perf_counter()
        for _ in self._feed.run():
            stop_if_asked()
            for view in self._views:
                view.catch_up()
            self._count, self._loop_s = self._count + 1, time.perf_counter() - began
            progress(self._count / max(total, self._count + (not total)))
        self._completed = True

    def write_results(self, bag: Path, given: Mapping[str, Any]) -> dict[str, Any]:
        log, shared = self._log, self._plan.scenario.shared
        log.close()
        if self._video:
            self._video.close()
        outcome = log.outcome()
        scorer = next((n for n in self._nodes if isinstance(n, ScoringNode) and n.has_scored), None)
        if scorer:
            outcome = scorer.outcome().followed_by(outcome._replace(metrics={}))
        elif log.main_table:
            shutil.copyfile(log.main_table, self._directory / HISTORY)
        for node in self._nodes:
            if not scorer and (built := getattr(node, "surface_points", None)):
                with suppress(InputError):  # Nothing was mapped, which the report says.
                    write_surface(self._directory / MODEL, built())
        if not outcome.frames:
            outcome = outcome._replace(frames=[f for view in self._views for f in view.frames])
        skipped, resets = self._skipped(), sum(n.live.resets for n in self._nodes if n.live)
        reason = "" if log.solved_any else self._reason()
        unsolved = "" if log.solved_any else "nothing was solved" + (reason and f": {reason}")
        outcome = outcome._replace(
            checks=(required("something is solved", unsolved), *outcome.checks)
        )
        limits = [c for c in shared.limits if scorer or parse_limit(c).metric in outcome.metrics]
        notes = self._notes(skipped, resets)
        if unchecked := len(shared.limits) - len(limits):
            notes.append(
                f"{unchecked} of the scenario's checks need a scored run, and are left out."
            )
        return write_results(
            self._directory,
            outcome,
            name=shared.name,
            description=shared.description,
            seed=shared.seed,
            simulated_s=log.span / SECOND,
            loop_s=self._loop_s,
            completed=self._completed,
            limits=limits,
            scored=scorer is not None,
            warnings=self._misfits.warnings(log.start),
            replay={
                "bag": str(bag),
                **given,
                "lockstep": shared.lockstep,
                "body": self._plan.scenario.body,
                "messages": self._count,
                "estimates": {topic.name: log.solved[topic] for topic in log.answers},
                "skipped": skipped,
                "resets": resets,
                "solved": log.solved_any,
                "reason": reason,
                "notes": notes,
            },
        )

    def _notes(self, skipped: dict[str, dict[str, int]], resets: int) -> list[str]:
        log, video = self._log, self._video
        doubts = (f"{note}." for node in self._nodes if node.live for note in node.live.notes)
        notes = [f"The body is {body}."] if (body := self._plan.scenario.body) else []
        notes += [*self._plan.notes, *self._feed.notes, *dict.fromkeys(doubts)]
        notes += [f"Overlay: {video.count} frames in {video.path}."] if video else []
        for topic, faults in skipped.items():
            counts = ", ".join(f"{n} {fault.replace('_', ' ')}" for fault, n in faults.items())
            notes.append(f"Skipped on {topic}: {counts}.")
        notes += [f"Nodes started afresh {resets} times."] * bool(resets)
        if count := max(log.positions_only.values(), default=0):
            notes.append(f"Only a position, {count} times: those rows are not in the TUM files.")
        for reason, count in log.reasons.most_common(3):
            notes.append(f"Not solved, {count} times: {reason}" + "." * (reason[-1] not in ".?"))
        return notes

    def _reason(self) -> str:
        """The most frequent one for which there was no answer."""
        reasons = self._log.reasons.copy()
        for inlet in (inlet for node in self._nodes for inlet in node.inlets.values()):
            for fault, count in inlet.skipped.items() if inlet.is_frame else ():
                cause = inlet.complaint if fault == MALFORMED else fault.replace("_", " ")
                reasons[f"skipped on {inlet.name}: {cause}"] = count
        reasons[self._feed.complaint] += self._feed.skipped.total()
        if reasons := +reasons:
            return reasons.most_common(1)[0][0]
        return "there was a position, but no attitude" if self._log.positions_only else ""

    def _skipped(self) -> dict[str, dict[str, int]]:
        """Nodes that share a topic skip the same messages, so those count once."""
        by_nodes: Counter[tuple[str, str]] = Counter()
        for inlet in (inlet for node in self._nodes for inlet in node.inlets.values()):
            by_nodes |= Counter({(inlet.name, fault): n for fault, n in inlet.skipped.items()})
        skipped: dict[str, dict[str, int]] = {}
        for (topic, fault), count in sorted((by_nodes + self._feed.skipped).items()):
            skipped.setdefault(topic, {})[fault] = count
        return skipped

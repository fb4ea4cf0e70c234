"""A bag, as it was recorded."""

from collections.abc import Mapping
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

from ros_opnav.bags.reader import Bag
from ros_opnav.bags.writer import SCENARIO_KEY
from ros_opnav.errors import InputError
from ros_opnav.formats.files import read_text
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.bus import Bus
from ros_opnav.graph.forms import forms_of, names_of, type_name
from ros_opnav.graph.messages.convert import get_stamp
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.results.estimate_rows import KINDS
from ros_opnav.results.folder import BAG, SCENARIO, SUMMARY
from ros_opnav.scenario.composed import compose, own_context
from ros_opnav.scenario.load import load_flight
from ros_opnav.scenario.network import without_discovery
from ros_opnav.view.description import Description, describe
from ros_opnav.view.painter import SHOWN_AS_THEY_ARE
from ros_opnav.view.source import Source

_FIRST_LINKS = 1000  # Messages of /tf that are read ahead, to learn the tree.


def playback_of(bag: Bag) -> Source:
    run = bag.path.parent if bag.path.name == BAG else None
    text = bag.custom.get(SCENARIO_KEY, "")
    if not text and run and (run / SCENARIO).is_file():
        text = read_text(run / SCENARIO)
    scored = run if run and (run / SUMMARY).is_file() else None
    return OwnBag(bag, text, scored) if text else OtherBag(bag)


class _FromBag(Source):
    def __init__(self, bag: Bag, graph: Description | None, tables: Path | None) -> None:
        clock = [topics.CLOCK.name] if graph and topics.CLOCK.name in bag.types else []
        times = [entry.logged for entry in bag.entries(clock or bag.types)]
        super().__init__(graph, (max(times, default=0) - min(times, default=0)) / SECOND, tables)
        self._bag, self._first = bag, min(times, default=0)

    def _decode(self, name: str, data: bytes, kind: Any) -> Any:
        try:
            return self._bag.decode(name, data, kind)
        except InputError as error:
            self._painter.troubles.setdefault(name, str(error))
            return None

    def _kinds(self, names: Mapping[str, Any]) -> dict[str, Any]:
        """Of those topics, each with the types that it may have, the ones that the bag holds."""
        # ROS 1's first tf package had a message of the same layout.
        old, new = "tf/msg/tfMessage", type_name(topics.TF.type)
        held = {name: kind.replace(old, new) for name, kind in self._bag.types.items()}
        return {n: k for n, kinds in names.items() for k in kinds if type_name(k) == held.get(n)}

    def _learn_frames(self) -> None:
        """Or what comes before the first link would get a scene of its own."""
        links = self._kinds({t.name: [t.type] for t in (topics.TF, topics.TF_STATIC)})
        for name, kind in links.items():
            for _, _, data in reversed([*islice(self._bag.entries([name]), _FIRST_LINKS)]):
                if message := self._decode(name, data, kind):
                    self._frames.add(message)


class OwnBag(_FromBag):
    """It is shown as it was recorded: no navigator runs."""

    def __init__(self, bag: Bag, text: str, tables: Path | None) -> None:
        super().__init__(bag, describe(text, str(bag.path)), tables)
        self._text = text
        if self.graph and self.lockstep:  # `ros2 bag record` logs by the wall clock.
            last = [entry.data for entry in bag.entries([topics.CLOCK.name])][-1:]
            for clock in (bag.decode(topics.CLOCK.name, d, topics.CLOCK.type).clock for d in last):
                self.span_s = clock.sec + 1e-9 * clock.nanosec - self.graph.params.start / SECOND

    def _play(self, scratch: Path, stack: ExitStack) -> None:
        bus, shown = Bus(), self._painter.wanted
        scorer = self._scorer(scratch, bus, stack) if self.lockstep and not self.tables else None
        heard: dict[str, Topic] = {absolute(t): t for t in scorer.heard.values()} if scorer else {}
        wanted = heard | shown
        names = {held: name for name, topic in wanted.items() for held in names_of(topic, name)}
        kinds = self._kinds({held: forms_of(wanted[name]) for held, name in names.items()})
        self._learn_frames()
        for held, _, data in self._bag.entries(kinds):
            if message := self._decode(held, data, kinds[held]):
                name = names[held]
                stamped = [message] if hasattr(message, "header") else message.transforms
                for stamp in (get_stamp(part.header) for part in stamped[:1]):
                    bus.send(name, stamp, message)
                    if name in shown:
                        self._add(name, stamp, message)
        if scorer and scorer.has_scored:
            scorer.outcome()  # It closes the tables.
            self.tables = scratch

    def _scorer(self, scratch: Path, bus: Bus, stack: ExitStack) -> Any:
        try:
            scenario = load_flight(self._bag.path / SCENARIO, {}, self._text)
        except InputError as error:
            self.notes.append(f"Not scored: {error}")
            return None
        for name in scenario.nodes.keys() & {"scorer"}:
            needed = {*scenario.inputs(name)} - {topics.MODEL_FIT}
            if all(absolute(topic) in self._bag.types for topic in needed):
                stack.enter_context(without_discovery(claim=False))
                nodes = {name: scenario.nodes[name]}
                return compose(nodes, scratch, bus, own_context(stack), stack)[name]
        return None


class OtherBag(_FromBag):
    """By the recorder's clock, since its drivers' stamps may each follow another."""

    def __init__(self, bag: Bag) -> None:
        super().__init__(bag, None, None)

    def _play(self, scratch: Path, stack: ExitStack) -> None:
        bag, painter = self._bag, self._painter
        kinds = self._kinds(dict.fromkeys(bag.types, SHOWN_AS_THEY_ARE))
        for topic in KINDS:
            ours = self._kinds({n: [topic.type] for n in bag.types if n.endswith(absolute(topic))})
            for name in ours:
                painter.expect(name, topic)
            kinds |= ours
        if others := [f"{n} ({t.split('/')[-1]})" for n, t in bag.types.items() if n not in kinds]:
            self.notes.append(f"Not shown: {', '.join(sorted(others))}.")
        self._learn_frames()
        self._start = self._first
        for name, logged, data in bag.entries(kinds):
            if message := self._decode(name, data, kinds[name]):
                self._moments.add(name, logged, message)
                self._moments.flush()

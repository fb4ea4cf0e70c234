"""What a bag can feed: which nodes, from which of its topics, and whether in lock-step."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sensor_msgs.msg import PointCloud2

from ros_opnav.bags.reader import Bag, Entry
from ros_opnav.errors import InputError
from ros_opnav.geometry.time import SECOND
from ros_opnav.graph import topics
from ros_opnav.graph.checks import checked
from ros_opnav.graph.forms import forms_of, names_of, type_name, wrong_type
from ros_opnav.graph.messages.convert import get_stamp, make_header
from ros_opnav.graph.topics import Topic, absolute
from ros_opnav.nodes.registry import FLIGHT, NAVIGATORS, node_class
from ros_opnav.scenario.cameras import the_camera, with_image_kinds
from ros_opnav.scenario.load import Scenario
from ros_opnav.scenario.remaps import calibrations_beside, parse_remaps

_TRUTH = (topics.TRUE_STATE, topics.TRUE_TARGET)


@dataclass
class Source:
    """A topic of the bag, and how its stamps run."""

    topic: Topic
    name: str
    kind: Any
    count: int = 0
    first: Any = None  # The first sound message.
    stamps: list[int] = field(default_factory=list)  # The first and the last of the even run.
    period: int = 0
    strays: int = 0  # In a row.
    even: bool = True
    logged: int = 0  # When its first message was.
    stamped: bool = False  # Whether any message has a stamp.

    @property
    def timeless(self) -> bool:
        """Whether a message holds whatever its stamp."""
        return self.topic.standing or self.topic is topics.TF_STATIC

    @property
    def unstamped(self) -> bool:
        """Then the bag's times stand in. A zero among real stamps is only a bad message: those may
        follow another clock than the recorder's."""
        return self.first is not None and not (self.stamped or self.timeless)

    def read(self, bag: Bag, entry: Entry) -> tuple[int, Any]:
        stamp, message = self._decode(bag, entry)
        if self.unstamped and hasattr(message, "header"):
            stamp = entry.logged
            message.header = make_header(stamp, message.header.frame_id)
        return stamp, message

    def _decode(self, bag: Bag, entry: Entry) -> tuple[int, Any]:
        message = bag.decode(self.name, entry.data, self.kind)
        return get_stamp(message.header) if hasattr(message, "header") else 0, message

    def note(self, bag: Bag, entry: Entry, start: int) -> None:
        """A stray among even stamps is skipped. A gap, or a run of strays, ends the evenness."""
        self.count, self.logged = self.count + 1, self.logged or entry.logged
        try:
            if not self.even and self.first is not None:
                if self.unstamped:
                    self.stamped = self._decode(bag, entry)[0] != 0
                return
            stamp, message = self._decode(bag, entry)
            self.stamped |= stamp != 0
            message = checked(self.topic, message)
        except InputError:
            return
        self.first = self.first or message
        if stamp <= (self.stamps or [0])[-1]:
            self.strays += 1
            self.even &= self.strays < 3
        elif self.stamps:
            self.period, self.strays = self.period or stamp - self.stamps[0], 0
            self.even &= stamp == self.stamps[-1] + self.period
            self.stamps[1:] = [stamp]
        else:
            self.stamps, self.even = [stamp], self.even and stamp == start


@dataclass(frozen=True)
class Plan:
    scenario: Scenario  # With the nodes that run.
    sources: dict[str, Source]  # By the bag's names.
    notes: list[str]


def runnable(
    scenario: Scenario, given: Collection[Topic], has_depth: bool = False
) -> tuple[list[str], list[str]]:
    """The flight nodes that those topics can feed, and what the other navigators lack."""
    names, notes = list[str](), list[str]()
    # What a node of the scenario would make is never taken from an earlier run's estimates.
    have = {topic for topic in given if not _made_by(topic, scenario)}
    for name in (name for name in FLIGHT if name in scenario.nodes):
        node, params = node_class(name), scenario.nodes[name]
        needs = node.needs(params)
        calibrated = getattr(params, "calibration_file", "") or getattr(params, "fov_deg", 0.0)
        if has_depth and topics.CLOUD in needs and not calibrated:
            needs += (topics.DEPTH_INFO,)
        heard = node.ports(params).inputs
        if not (lacking := [heard.get(t, t) for t in needs if heard.get(t, t) not in have]):
            names.append(name)
            have |= set(scenario.outputs(name))
        elif name in NAVIGATORS or len(scenario.nodes) == 1:
            notes.append(f"{name} needs {' and '.join(map(absolute, lacking))}")
    return names, notes


def plan_replay(
    bag: Bag, scenario: Scenario, remaps: Sequence[str], fov_deg: float | None = None
) -> Plan:
    live, paced = (scenario.changed(scenario.nodes, lockstep=flag) for flag in (False, True))
    heard = [t for name in scenario.nodes for t in live.inputs(name)]
    heard = list(dict.fromkeys([*heard, *_TRUTH, topics.TF_STATIC]))
    found = _find(bag, heard, parse_remaps(remaps, heard))
    has_depth = topics.CLOUD in found and found[topics.CLOUD].kind is not PointCloud2
    if fov_deg:  # Lock-step would go by the bag's calibration.
        found.pop(the_camera(scenario, "--fov"), None)
    if not has_depth:
        found.pop(topics.DEPTH_INFO, None)
    scenario = with_image_kinds(scenario, {topic: source.name for topic, source in found.items()})
    names, notes = runnable(scenario.changed(scenario.nodes, lockstep=False), found, has_depth)
    listing = ", ".join(
        f"{name} ({kind.split('/')[-1]})" for name, kind in sorted(bag.types.items())
    )
    if not names or (notes and not set(names) & set(NAVIGATORS)):
        cause = notes[0] if notes else "the nodes lack their inputs"
        advice = "--remap, --camera or --fov" if "camera_info" in cause else "--remap"
        raise InputError(f"{bag.path}: {cause}; the bag has {listing}. Use {advice}")
    if notes:
        notes = [f"Not run: {'; '.join(notes)}. The bag has {listing}."]

    used = {t for name in names for t in paced.inputs(name)}
    scorers = scenario.nodes.keys() - FLIGHT
    judged = {t for name in scorers for t in paced.inputs(name)}
    wanted = {*used, *judged, *_TRUTH, topics.TF_STATIC}
    wanted |= {t for name in names for t in live.inputs(name)}
    found = {t: s for t, s in found.items() if t in wanted and not _made_by(t, scenario)}
    sources = {source.name: source for source in found.values()}
    for entry in bag.entries(sources):
        sources[entry.topic].note(bag, entry, scenario.shared.start)
    for name in (name for name, source in sources.items() if source.unstamped):
        notes.append(f"Every stamp on {name} is zero, so the times of recording are used.")

    # The vehicle obeyed the recorded commands, whatever a retuned node would ask for now.
    made = {t for name in names for t in scenario.outputs(name)} - set(topics.COMMANDS)
    kinds = {getattr(params, "image_kind", "") for params in scenario.nodes.values()}
    simulated = not (has_depth or "rectified" in kinds)
    for needed, nodes in ((used | judged, [*names, *scorers]), (used, names)) * simulated:
        due = [found.get(topic) for topic in needed - made]
        if timing := _timing(due, scenario, bag.cut_short):
            return Plan(scenario.changed(nodes, lockstep=True, **timing), sources, notes)
    if topics.TRUE_STATE in found:
        notes.append("Not scored: the stamps are not a lock-step run's, or a topic has gaps.")
    return Plan(scenario.changed(names, lockstep=False), sources, notes)


def _made_by(topic: Topic, scenario: Scenario) -> bool:
    return topic not in topics.COMMANDS and any(
        topic in scenario.outputs(n) for n in scenario.nodes
    )


def _find(bag: Bag, wanted: Sequence[Topic], remaps: Mapping[Topic, str]) -> dict[Topic, Source]:
    found, beside = {}, calibrations_beside(remaps)
    for topic in wanted:
        stems = [remaps[topic]] if topic in remaps else [beside.get(topic, topic.name), topic.name]
        if topic in beside:  # Where RealSense's own recorder puts it.
            stems.insert(1, beside[topic].replace("image/camera_info", "info/camera_info"))
        choices = [name for stem in stems for name in names_of(topic, f"/{stem.lstrip('/')}")]
        if not (name := next((name for name in choices if name in bag.types), None)):
            continue
        # ROS 1's first tf package had a message of the same layout.
        held = bag.types[name].replace("tf/msg/tfMessage", type_name(topics.TF.type))
        if not (kind := next((kind for kind in forms_of(topic) if type_name(kind) == held), None)):
            raise InputError(f"{bag.path}: {wrong_type(topic, name, held)}")
        found[topic] = Source(topic, name, kind)
    return found


def _timing(due: Sequence[Source | None], scenario: Scenario, cut: bool) -> dict[str, float] | None:
    """The periods and the duration with which the bag fills every step from the epoch, if any.
    In a bag that was `cut` short, the topics that the recorder got last may end earlier."""
    shared = scenario.shared
    if shared.variable_step:
        counts = [s.count for s in due if s and s.topic.period == topics.STEP]
        whole = all(s and s.stamps[:1] == [shared.start] for s in due)
        alike = whole and (cut or max(counts) - min(counts) <= 1)
        return {"duration_s": shared.duration_s} if alike else None
    if not all(source and source.even and source.stamps[:1] == [shared.start] for source in due):
        return None
    usual = {"step_s": shared.step, "image_period_s": shared.image_period}
    usual["star_period_s"], periods, ends = shared.star_period, dict[str, int](), []
    timed = [(s, s.topic.period) for s in due if s and s.topic.period != topics.ONCE]
    for source, key in timed:
        if source.period and periods.setdefault(key, source.period) != source.period:
            return None
    periods = usual | periods
    step = periods["step_s"]
    ends = [source.stamps[-1] + periods[key] - step for source, key in timed]
    last = max(source.stamps[-1] for source, _ in timed)
    ragged = min(ends) < last - 2 * step and not cut
    if ragged or min(ends) <= shared.start or any(period % step for period in periods.values()):
        return None
    changed = {key: period / SECOND for key, period in periods.items() if period != usual[key]}
    return changed | {
        "duration_s": (max(min(*ends, last), shared.start + step) - shared.start) / SECOND
    }

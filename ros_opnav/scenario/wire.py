"""Joining a scenario's nodes into one graph, and refusing one that cannot run."""

from collections.abc import Mapping, Sequence
from typing import Any

from ros_opnav.errors import InputError
from ros_opnav.graph import topics
from ros_opnav.graph.parameters import Parameters
from ros_opnav.graph.topics import Topic
from ros_opnav.graph.wiring import Ports, rule
from ros_opnav.nodes.registry import NODES, WATCHERS, node_class

# What several nodes may give side by side. All but the first then publish under their own name.
_SHAREABLE = (
    *(topics.IMAGE, topics.CAMERA_INFO, topics.ATTITUDE, topics.ORBIT),
    *(topics.TARGET_STATUS, topics.TARGET_POSE, topics.TARGET_STATE),
    *(topics.OVERLAY, topics.STAR_OVERLAY, topics.MARKERS),
)
_ANYONES = (topics.TF, topics.TF_STATIC, topics.MODEL_FIT)
_OWN_CAMERA = {
    "planet_finder": "camera",
    "monocular_navigator": "target_camera",
    "fused_navigator": "rendezvous_camera",
    "segment_navigator": "segment_camera",
}


def publishers(topic: Topic, names: Sequence[str]) -> list[str]:
    """Those that always give it."""
    return [name for name in names if topic in node_class(name).outputs]


def watch_lists(names: Sequence[str], asked: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """The `nodes` of the scorer and the visualiser: those that each was given, then the rest."""
    lists = {name: [node for node in given if node in names] for name, given in asked.items()}
    others = [name for name in names if name not in asked]
    for watcher in (name for name in WATCHERS if name in asked):  # The scorer's order leads.
        others = lists[watcher] = list(dict.fromkeys([*lists[watcher], *others]))
    return lists


def wire(names: Sequence[str], watched: Mapping[str, list[str]], same_pace: bool) -> list[str]:
    """The rules for the parameter `wiring`. `same_pace`: every step has an image."""
    order = [node for name in publishers(topics.STEP_DONE, names) for node in watched[name]]
    order, rules = list(dict.fromkeys([*order, *names])), list[str]()
    world = next(iter(publishers(topics.CLOCK, names)), None)
    extras = node_class(world).outputs_on_demand if world else ()

    def ports(name: str) -> Ports:
        node = node_class(name)
        given: dict[str, Any] = {"wiring": rules, "nodes": watched.get(name, [])}
        return node.ports(node.model.model_construct(lockstep=True, **given))

    givers: dict[Topic, dict[str, Topic]] = {}  # Who gives each topic, and under which name.
    for name in order:
        outputs = ports(name).outputs
        shared = [topic for topic in outputs if topic in _SHAREABLE]
        # An overlay alone moves no answer aside.
        answers = any(t in givers for t in shared if not t.name.startswith("view/"))
        for topic in shared:
            if topic in givers or (answers and not topic.name.startswith("view/")):
                outputs[topic] = topic.named(f"{name}/{topic.name}")
                rules.append(rule(name, topic, outputs[topic].name))
        for topic, named in outputs.items():
            givers.setdefault(topic, {})[name] = named
    for name in (name for name in order if name not in watched):
        node = node_class(name)
        for topic in dict.fromkeys((*node.inputs, *node.inputs_on_demand)):
            found = _source(name, topic, givers.get(topic, {}), same_pace)
            if topic is topics.TRUE_STATE and world and node.relative_truth is not None:
                found = topics.truth(node.relative_truth, bool(node_class(world).relative_truth))
            elif not (found or topic in node.inputs_on_demand) and topic in extras:
                found = topic
            elif not (found or (world and topic in node.optional)):
                continue
            if found is not (topic if topic in node.inputs else None):
                rules.append(rule(name, topic, found.name if found else ""))
    if world:
        heard = {topic for name in order for topic in ports(name).inputs.values()}
        usual = node_class(world).outputs
        rules += [rule(world, t, t.name) for t in extras if t in heard and t not in usual]
    return rules


def _source(name: str, topic: Topic, givers: Mapping[str, Topic], same_pace: bool) -> Topic | None:
    if topic not in node_class(name).sparse and not same_pace:
        givers = {n: named for n, named in givers.items() if topic not in node_class(n).sparse}
    return givers.get(_OWN_CAMERA.get(name, "")) or next(iter(givers.values()), None)


def check_graph(label: str, nodes: Mapping[str, Parameters]) -> None:
    """Every input has one publisher, which gives it often enough."""
    if not publishers(topics.STEP_DONE, list(nodes)):
        raise InputError(f"{label}: a scenario needs the node 'scorer'")
    ports = {name: node_class(name).ports(params) for name, params in nodes.items()}
    givers: dict[Topic, str] = {}
    for name in nodes:
        for topic in ports[name].outputs.values():
            if givers.setdefault(topic, name) != name and topic not in _ANYONES:
                raise InputError(f"{label}: {givers[topic]} and {name} both publish {topic.name}")
    for name in sorted(nodes, key=lambda name: name in WATCHERS):
        node, params = node_class(name), nodes[name]
        for usual, topic in ({t: t for t in node.needs(params)} | ports[name].inputs).items():
            if topic not in givers:
                cause = f"no node publishes {topic.name}, which {name} needs"
                raise InputError(f"{label}: {cause}{_advice(usual)}")
            slow = name not in WATCHERS and usual in node_class(givers[topic]).sparse
            if slow and usual not in node.sparse and params.image_period != params.step:
                cause = f"{name} needs {topic.name} at every step, but {givers[topic]} gives it"
                raise InputError(f"{label}: {cause} only with each image{_advice(usual, nodes)}")


def _advice(topic: Topic, present: Sequence[str] | Mapping[str, Any] = ()) -> str:
    able = [name for name in publishers(topic, list(NODES)) if name not in present]
    return f"; add {' or '.join(able)}" if able else ""

"""A scenario: a ROS parameter file that names its nodes, checked before anything starts."""

import logging
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ros_opnav.errors import InputError, suggest
from ros_opnav.formats.files import parse_yaml, read_yaml, yaml_literal
from ros_opnav.graph import topics
from ros_opnav.graph.hardware import WORLD_ALONE, SigmaParameters
from ros_opnav.graph.migration import Removed, current_key, migrate, migrate_settings
from ros_opnav.graph.parameters import (
    FORMAT_VERSION,
    IS_FILE,
    REAL_DATA,
    Parameters,
    PlanetParameters,
    validate,
)
from ros_opnav.graph.shared import SharedParameters
from ros_opnav.nodes.registry import FLIGHT, NODES, WATCHERS, node_class
from ros_opnav.resources import builtin_scenarios
from ros_opnav.scenario.wire import check_graph, publishers, watch_lists, wire

ALL_NODES = "/**"
_SHARED = SharedParameters.model_fields
# The shared default is the simulated vehicle's. Of a real one, nothing may be assumed.
_UNMOUNTED = {"camera_position_m": [0.0, 0.0, 0.0]}
# What a recording's scenario says of its data, whichever nodes then replay it.
_OF_THE_DATA = {*SigmaParameters.model_fields, *PlanetParameters.model_fields} - {
    *Parameters.model_fields
}


@dataclass(frozen=True)
class Scenario:
    shared: SharedParameters
    nodes: dict[str, Parameters]

    @property
    def scorer(self) -> str:
        """The node that ends the run and writes its results."""
        return publishers(topics.STEP_DONE, list(self.nodes))[0]

    @property
    def body(self) -> str:
        """Its name, if any flight node goes by it."""
        flight = (params for name, params in self.nodes.items() if name in FLIGHT)
        return next((params.body for params in flight if isinstance(params, PlanetParameters)), "")

    def changed(self, names: Iterable[str], **shared: Any) -> "Scenario":
        """With those nodes alone, and other values of shared parameters."""
        common, nodes = validate(SharedParameters, self.shared.model_dump() | shared, ""), {}
        for name in names:
            known = shared.keys() & type(self.nodes[name]).model_fields.keys()
            nodes[name] = self.nodes[name].model_copy(update={key: shared[key] for key in known})
        return Scenario(common, nodes)

    def value_of(self, key: str) -> Any:
        """Of `node.param`, or of a shared parameter."""
        if isinstance(current := current_key(key), Removed):
            return current.default
        owner, name = _owner(current, self.nodes)
        params = self.shared if owner == ALL_NODES else self.nodes[owner]
        if name not in type(params).model_fields:
            hint = suggest(name, type(params).model_fields)
            raise InputError(f"{key}: unknown parameter; {hint}")
        return getattr(params, name)

    def anchored(self, key: str, value: Any, folder: Path) -> Any:
        """A value for that parameter, with a file's name made absolute."""
        if isinstance(current := current_key(key), Removed):
            return value
        return _anchored(*_owner(current, self.nodes), value, folder)

    def inputs(self, node: str) -> list[topics.Topic]:
        return list(node_class(node).ports(self.nodes[node]).inputs.values())

    def outputs(self, node: str) -> list[topics.Topic]:
        return list(node_class(node).ports(self.nodes[node]).outputs.values())

    def listeners(self, node: str) -> list[str]:
        """The `topic:node` pairs that subscribe to what `node` publishes."""
        return [
            f"{topic.name}:{other}"
            for topic in self.outputs(node)
            for other in self.nodes
            if topic in self.inputs(other)
        ]

    def to_yaml(self, prefix: str = f"{ALL_NODES}/") -> str:
        """With every default written out, in the subset of YAML that rcl's parser reads. `prefix`
        goes before each node's name: to ROS, a bare name means the root namespace alone."""
        used = {key for params in self.nodes.values() for key in type(params).model_fields}
        used |= {"format_version", "name", "description"}
        sections = {ALL_NODES: self.shared.model_dump(include=used)}
        for name, params in self.nodes.items():
            sections[prefix + name] = params.model_dump(exclude={*_SHARED, "out_dir"})
        lines = []
        for name, values in sections.items():
            lines += [f"{name}:", "  ros__parameters:"]
            # rcl cannot read an empty list; every list that may be empty is so by default.
            lines += [f"    {key}: {yaml_literal(v)}" for key, v in values.items() if v != []]
        return "\n".join(lines) + "\n"


def parse_settings(settings: Sequence[str], flag: str = "--set") -> dict[str, Any]:
    """From `node.param=value` texts; each value is YAML."""
    parsed = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"{flag} {setting}: expected node.param=value")
        parsed[key.strip()] = parse_yaml(text, f"{flag} {key}") if text.strip() else ""
    return parsed


def load_scenario(
    source: str | Path, settings: Mapping[str, Any] | None = None, speed: Any = None
) -> Scenario:
    """`source` is a built-in name or a file; `settings` maps `node.param` to new values, and
    `speed` goes to the node that keeps the time."""
    path = locate(source)
    shared, nodes = _sections(read_yaml(path), path)
    for name in publishers(topics.CLOCK, list(nodes)) if speed is not None else ():
        settings = {**(settings or {}), f"{name}.speed": speed}
    scenario = _checked({"name": path.stem, "lockstep": True} | shared, nodes, settings or {})
    if not scenario.shared.lockstep:
        raise InputError("lockstep: a simulated scenario always runs in lock-step")
    check_graph(str(path), scenario.nodes)
    for params in scenario.nodes.values():
        params.check_mission()
    return scenario


def names_nodes(source: str | Path) -> bool:
    """Whether it is a list of flight nodes, such as `star_tracker,attitude_filter`."""
    is_file = os.path.exists(source)  # noqa: PTH110  Path.exists raises if the name is too long.
    return ("," in str(source) and not is_file) or str(source) in FLIGHT


def load_flight(
    source: str | Path,
    settings: Mapping[str, Any],
    text: str = "",
    recorded: Mapping[str, Any] | None = None,
) -> Scenario:
    """For data that comes from outside: the flight nodes that `source` names, or those of a
    scenario, which then needs no simulators. Its scorer stays too. With `text`, that is the file's
    content. If the data is a recording of ours, `recorded` is what is known of its shared
    parameters."""
    of_data = {k: v for k, v in migrate({"": recorded or {}})[""].items() if k in _OF_THE_DATA}
    defaults: dict[str, Any] = (REAL_DATA if recorded is None else {}) | of_data
    if names_nodes(source):
        nodes: dict[str, dict[str, Any]] = {name.strip(): {} for name in str(source).split(",")}
        for name in nodes.keys() - FLIGHT:
            raise InputError(f"'{name}' is not a flight node; {suggest(name, FLIGHT)}")
        return _checked({"name": "_".join(nodes)} | _UNMOUNTED | defaults, nodes, settings)
    path = Path(source) if text else locate(source)
    shared, nodes = _sections(parse_yaml(text, str(path)) if text else read_yaml(path), path)
    if not publishers(topics.CLOCK, list(nodes)):
        shared = _UNMOUNTED | shared
    elif recorded is None:  # That its simulated hardware is perfect says nothing of the real one.
        shared.pop("sensor_errors", None)
    else:
        defaults["lockstep"] = True  # And with that, the defaults of a simulation.
    shared = defaults | shared
    kept = [*FLIGHT, *publishers(topics.STEP_DONE, list(nodes))]
    if not nodes.keys() & FLIGHT:
        raise InputError(f"{path}: the scenario has no flight node")
    return _checked({"name": path.stem} | shared, nodes, settings, [n for n in kept if n in nodes])


def _checked(
    shared: dict[str, Any],
    nodes: dict[str, dict[str, Any]],
    settings: Mapping[str, Any],
    kept: Sequence[str] = (),
) -> Scenario:
    """The nodes are wired all together, though only the `kept` ones are wanted."""
    for key, value in migrate_settings(settings).items():
        owner, name = _owner(key, kept or nodes)
        nodes.get(owner, shared)[name] = _anchored(owner, name, value, Path.cwd())
        if owner == ALL_NODES and _name(key).rpartition(".")[0] in nodes and not kept:
            _warn_of_sharing(key, name, nodes)
        if name == "checks" and not any(key.endswith("typical_checks") for key in settings):
            shared["typical_checks"] = []
    for world in publishers(topics.CLOCK, list(nodes)):
        preset = {k: v for k, v in node_class(world).model.preset.items() if k in _SHARED}
        shared = preset | shared
        if "body" in preset and _name(shared["body"]) not in ("", preset["body"]):
            logging.warning("body = %s: ignored, since %s orbits the Earth", shared["body"], world)
        shared |= {"body": preset["body"]} if "body" in preset else {}
    if "celestial_navigator" in nodes and shared.get("body") == "":
        shared["body"] = "earth"
    common = validate(SharedParameters, shared, "")

    def parameters(name: str) -> Any:
        model = node_class(name).model
        inherited = common.model_dump(include=set(model.model_fields))
        return validate(model, inherited | nodes[name], name)

    asked = {name: parameters(name).nodes for name in nodes if name in WATCHERS}
    for name in (name for given in asked.values() for name in given if name not in NODES):
        raise InputError(f"nodes: unknown node '{name}'; {suggest(name, NODES)}")
    for name, watched in (lists := watch_lists(list(nodes), asked)).items():
        nodes[name]["nodes"] = watched
    wiring = wire(list(nodes), lists, common.image_period == common.step)
    common = common.model_copy(update={"wiring": wiring})
    validated = {name: parameters(name) for name in kept or nodes}
    for params in validated.values():
        params.check_files()
    return Scenario(common, validated)


def _warn_of_sharing(key: str, name: str, nodes: Collection[str]) -> None:
    if publishers(topics.CLOCK, list(nodes)) and name in WORLD_ALONE:
        logging.warning(
            "%s is shared, so it changes the truth too. To make the two differ, set %s",
            key,
            WORLD_ALONE[name],
        )


def locate(source: str | Path) -> Path:
    builtin, path = builtin_scenarios(), Path(source).expanduser()
    if str(source) in builtin:
        return builtin[str(source)]
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise InputError(
            f"unknown scenario '{source}'; {suggest(str(source), [*builtin, *FLIGHT])}"
        )
    return path


def _sections(document: Any, path: Path) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The shared parameters, and each node's own."""
    sections = {}
    for key, section in document.items():
        section = section or {"ros__parameters": None}
        if not isinstance(section, dict) or [*map(_name, section)] != ["ros__parameters"]:
            raise InputError(f"{path}: '{key}' must hold one entry, 'ros__parameters'")
        values = next(iter(section.values())) or {}
        if not isinstance(values, dict):
            raise InputError(f"{path}: {key}.ros__parameters must hold 'name: value' entries")
        name = key if key == ALL_NODES else _name(key).removeprefix(ALL_NODES).strip("/")
        if name in sections:
            raise InputError(f"{path}: '{name}' is given twice")
        # ROS's own switch; our nodes take their time from stamps either way.
        sections[name] = {_name(k): v for k, v in values.items() if k != "use_sim_time"}
        if len({*map(_name, values)}) < len(values):
            raise InputError(f"{path}: {key} gives a parameter twice, in two letter cases")

    if "" in sections:
        raise InputError(f"{path}: a section must be named after a node, or be {ALL_NODES}")
    sections = migrate({"": sections.pop(ALL_NODES, {})} | sections)
    shared = sections.pop("")
    shared.pop("external", None)  # It is a record of the run that wrote the file.
    version = shared.get("format_version", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path}: format_version {version} needs a newer ros_opnav")
    if version in range(1, FORMAT_VERSION):
        shared["format_version"] = FORMAT_VERSION
    for name, values in sections.items():
        for key in list(values):
            if key not in _SHARED:
                values[key] = _anchored(name, key, values[key], path.parent)
            elif shared.setdefault(key, values[key]) != values.pop(key):
                raise InputError(f"{path}: {name}.{key} is shared: set it once, in {ALL_NODES}")
            else:
                _warn_of_sharing(f"{name}.{key}", key, [n for n in sections if n in NODES])
        node_class(name)
    shared = {key: _anchored(ALL_NODES, key, value, path.parent) for key, value in shared.items()}
    return shared, sections


def _name(key: Any) -> str:
    return str(key).strip().lower()


def _owner(key: str, nodes: Collection[str]) -> tuple[str, str]:
    """The section that holds a parameter, and its name there."""
    node, _, name = _name(key).rpartition(".")
    if node not in ("", ALL_NODES, *nodes):
        raise InputError(f"{key}: the scenario has no node '{node}'; {suggest(node, nodes)}")
    if name in _SHARED or node in nodes:
        return ALL_NODES if name in _SHARED else node, name
    own = [f"{n}.{f}" for n in nodes for f in node_class(n).model.model_fields.keys() - _SHARED]
    if owned := sorted(full for full in own if full.endswith(f".{name}")):
        raise InputError(f"{key}: unknown parameter; did you mean '{owned[0]}'?")
    raise InputError(f"{key}: unknown parameter; {suggest(name, [*_SHARED, *own])}")


def _anchored(node: str, name: str, value: Any, folder: Path) -> Any:
    """File names become absolute, so that the resolved scenario runs from anywhere."""
    field = (_SHARED if node == ALL_NODES else node_class(node).model.model_fields).get(name)
    if field and IS_FILE in field.metadata and value and isinstance(value, str | Path):
        return str((folder / Path(value).expanduser()).resolve())
    return value

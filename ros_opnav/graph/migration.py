"""One table of what has changed since scenarios were first stored.

A run, a bag and a campaign each store a resolved scenario, which lists every parameter. So a
release that renames, moves or removes a name, or changes a value, adds a row here. A key is
`node.parameter`, or a shared parameter's bare name. The rows apply in order.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

Sections = dict[str, dict[str, Any]]  # Parameters by node, with the shared ones under "".
ANY: Any = object()
# Every resolved scenario has all of these, which no one would write by hand.
_RESOLVED = {"format_version", "name", "description", "epoch", "lockstep", "body_frame"}


class RenamedNode(NamedTuple):
    """`defaults` are those that it had under the old name. Where two sections become one, the one
    whose row comes first prevails."""

    old: str
    new: str
    defaults: Mapping[str, Any]


class Moved(NamedTuple):
    """A parameter that has another name, node or unit."""

    old: str
    new: str
    convert: Callable[[Any], Any] = lambda value: value


class Removed(NamedTuple):
    """It is dropped, with a warning of the `reason` if it was not at its `default`."""

    key: str
    default: Any
    reason: str


class Changed(NamedTuple):
    """A value that was `former`: a default, a built-in scenario's setting, or the behaviour from
    before the parameter existed. A campaign that began with it resumes with it, and a resolved
    scenario from before format `since` gets it if it lacks the parameter. `ANY` is for what bears
    on no metric."""

    key: str
    former: Any
    since: int = 2


_PLANET = ["camera", "planet_finder", "guidance", "orbit_filter"]
_OWN_STATE = ["attitude_sensor", "gnss"]


def _scorer(old: str, *nodes: str) -> RenamedNode:
    return RenamedNode(old, "scorer", {"nodes": [*nodes]})


def _visualizer(old: str, period_s: float, *nodes: str) -> RenamedNode:
    return RenamedNode(old, "visualizer", {"nodes": [*nodes], "period_s": period_s})


TABLE: list[RenamedNode | Moved | Removed | Changed] = [
    Changed("description", ANY),
    Changed("checks", ANY),
    Changed("typical_checks", ANY),
    Changed("monocular_navigator.search_period_s", 5.0),
    Changed("lidar_navigator.adaptive_noise", False),
    Changed("orbit_filter.correlation_time_s", 10000.0),
    _scorer("star_scorer", "attitude_filter", "star_tracker", *_PLANET),
    _scorer("celestial_scorer", "celestial_navigator", "star_tracker"),
    _scorer("lidar_scorer", *_OWN_STATE, "lidar_navigator", "approach_guidance"),
    _scorer("monocular_scorer", *_OWN_STATE, "segment_camera", "segment_navigator"),
    _scorer("inspection_scorer", *_OWN_STATE, "target_camera", "monocular_navigator"),
    _scorer("slam_scorer", "observer", "slam"),
    _visualizer("celestial_visualizer", 0.5, "celestial_navigator"),
    _visualizer("lidar_visualizer", 1.0, "lidar_navigator"),
    _visualizer("monocular_visualizer", 1.0, "monocular_navigator"),
    _visualizer("slam_visualizer", 0.0, "observer", "slam"),
    _visualizer("star_visualizer", 0.0, "star_tracker"),
    Changed("visualizer.nodes", ANY),
    Changed("target_port_axis", [1.0, 0.0, 0.0]),
    Changed("servicing_guidance.standoff_m", 15.0),
    Changed("servicing_guidance.circle_speed_m_s", 0.13),
    Changed("approach_guidance.standoff_m", 120.0),
    Changed("approach_guidance.keep_out_m", 60.0),
]


def renamed_nodes() -> dict[str, RenamedNode]:
    return {row.old: row for row in TABLE if isinstance(row, RenamedNode)}


def changes() -> list[Changed]:
    return [row for row in TABLE if isinstance(row, Changed)]


def current_key(key: str) -> str | Removed:
    return _follow(key)[0]


def migrate_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Values by key, as `--set` and dispersions give them."""
    migrated = {}
    for given, value in settings.items():
        key, conversions = _follow(given)
        with suppress(TypeError, ValueError):  # The parameter's own check names a wrong value.
            for convert in conversions:
                value = convert(value)
        if isinstance(key, str):
            migrated[key] = value
        elif value != key.default:
            logging.warning("%s is ignored: %s", given, key.reason)
    return migrated


def migrate(sections: Mapping[str, Mapping[str, Any]]) -> Sections:
    """A scenario's sections, in their order, under today's names."""
    renamed = renamed_nodes()
    migrated: Sections = {renamed[n].new if n in renamed else n: {} for n in sections}
    defaults: dict[str, Mapping[str, Any]] = {}
    for name in [n for n in sections if n not in renamed] + [n for n in renamed if n in sections]:
        _, new, its_defaults = renamed.get(name, (name, name, {}))
        defaults.setdefault(new, its_defaults)
        for parameter, given in sections[name].items():
            for key, value in migrate_settings({f"{name}.{parameter}": given}).items():
                node, _, current = key.partition(".") if "." in key else ("", "", key)
                migrated.setdefault(node, {}).setdefault(current, value)
    for name, values in defaults.items():
        migrated[name] = {**values, **migrated[name]}
    versions = [given["format_version"] for given in sections.values() if given.keys() >= _RESOLVED]
    for key, former, since in changes() if versions else ():
        node, _, parameter = key.rpartition(".")
        if node in migrated and former is not ANY and versions[0] in range(since):
            migrated[node].setdefault(parameter, former)
    return migrated


def _follow(key: str) -> tuple[str | Removed, list[Callable[[Any], Any]]]:
    """Where the rows take a key, and what they do to its value on the way."""
    conversions: list[Callable[[Any], Any]] = []
    for row in TABLE:
        node, _, name = key.strip().lower().rpartition(".")
        spellings = f"{node}.{name}", name  # A shared parameter may be set through any node.
        if isinstance(row, RenamedNode) and row.old == node:
            key = f"{row.new}.{name}"
        elif isinstance(row, Moved) and row.old in spellings:
            key, conversions = row.new, [*conversions, row.convert]
        elif isinstance(row, Removed) and row.key in spellings:
            return row, conversions
    return key, conversions

"""What a scenario file says of the graph that a view shows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ros_opnav.errors import InputError
from ros_opnav.formats.files import parse_yaml
from ros_opnav.graph.migration import migrate
from ros_opnav.graph.parameters import validate
from ros_opnav.graph.topics import Topic
from ros_opnav.graph.wiring import wired
from ros_opnav.results.estimates.base import ViewParameters
from ros_opnav.scenario.load import ALL_NODES


@dataclass(frozen=True)
class Description:
    params: ViewParameters
    sections: dict[str, dict[str, Any]]  # By node.

    def topics_of(self, node: str, usual: Iterable[Topic]) -> list[Topic]:
        """Under their names in this graph."""
        found = wired(self.params.wiring, node, usual := list(usual))
        return [found.get(topic, topic) for topic in usual]


def describe(text: str, label: str) -> Description:
    """From a resolved scenario, as it was written: loading it would wire a replay's few nodes
    afresh, and refuse a bag from another machine for a file that no drawing needs."""
    try:
        sections = {
            name.removeprefix(ALL_NODES).strip("/"): dict(section["ros__parameters"] or {})
            for name, section in parse_yaml(text, label).items()
        }
        sections = migrate({"": sections.pop("")} | sections)
        shared = sections.pop("")
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{label}: not the scenario file that a run writes") from None
    watched = (node for section in sections.values() for node in section.get("nodes", ()))
    known = {key: value for key, value in shared.items() if key in ViewParameters.model_fields}
    nodes = list(dict.fromkeys([*watched, *sections]))
    return Description(validate(ViewParameters, known | {"nodes": nodes}, label), sections)

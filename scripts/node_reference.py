"""Print docs/nodes.md from the nodes' own declarations: `make docs`."""

import inspect
import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic.fields import FieldInfo

from ros_opnav.graph.shared import SharedParameters
from ros_opnav.graph.topics import Topic
from ros_opnav.nodes.registry import NODES, WATCHERS, node_class
from ros_opnav.nodes.simulated.world import WorldNode
from ros_opnav.nodes.simulated.world_parameters import WorldParameters

INTRODUCTION = """# Nodes

`make docs` generates this page from the code.

Each node is an executable: `ros2 run ros_opnav NAME`, or `opnav node NAME` without `ros2`.
A flight node's own parameters can be [set while it runs](sensors.md#while-it-runs). Frames and
lock-step are in [architecture.md](architecture.md), and our messages' fields are in [msg/](../msg).

## Shared parameters

A scenario sets these once, under `/**`. Each node declares those that it uses.
"""


def parameter_table(
    fields: Mapping[str, FieldInfo], preset: Mapping[str, Any] | None = None
) -> list[str]:
    rows = [
        f"| `{name}` | `{json.dumps((preset or {}).get(name, field.default))}` "
        f"| {' '.join(str(field.description).split())} |"
        for name, field in fields.items()
    ]
    return ["| parameter | default | meaning |", "| --- | --- | --- |", *rows, ""]


def topic_rows(direction: str, topics: Iterable[Topic]) -> list[str]:
    return [
        f"| {direction} | `{t.name}` | `{t.type.__module__.split('.')[0]}/{t.type.__name__}` |"
        for t in topics
    ]


def defaults(preset: Mapping[str, Any]) -> str:
    return ", ".join(f"`{name}: {json.dumps(value)}`" for name, value in preset.items())


def section(title: str, node: type[Any], model: type[Any], known: Iterable[str]) -> list[str]:
    """`known` are the parameters that an earlier section lists."""
    lines = [f"## {title}", "", str(inspect.getdoc(node)), ""]
    if hasattr(node, "executable") and title not in WATCHERS:
        lines += ["| | topic | type |", "| --- | --- | --- |"]
        lines += [*topic_rows("in", node.all_inputs()), *topic_rows("out", node.outputs), ""]
    own = {key: field for key, field in model.model_fields.items() if key not in known}
    if others := {key: value for key, value in model.preset.items() if key not in own}:
        lines += [f"Its own defaults: {defaults(others)}.", ""]
    return lines + parameter_table(own, model.preset) * bool(own)


def reference() -> str:
    shared = SharedParameters.model_fields
    lines = [INTRODUCTION, *parameter_table(shared)]
    lines += section("The world", WorldNode, WorldParameters, shared)
    for name in NODES:
        node = node_class(name)
        known = [*shared, *(WorldParameters.model_fields if issubclass(node, WorldNode) else ())]
        lines += section(name, node, node.model, known)
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference(), end="")

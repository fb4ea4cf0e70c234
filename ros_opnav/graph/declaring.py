"""A node's parameters as ROS has them."""

import array
import sys
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ros_opnav.errors import InputError
from ros_opnav.graph.migration import migrate
from ros_opnav.graph.parameters import P, Parameters, validate
from ros_opnav.graph.shared import SharedParameters

RCLPY_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def plain(value: Any) -> Any:
    return list(value) if isinstance(value, array.array) else value


def read_overrides(node: Node, executable: str, model: type[P]) -> P:
    """A launch gives every node what is under `/**`, so unknown names are ignored, as in ROS.
    Only a near miss that was typed with `-p` is refused."""
    # rclpy's public way to them, declaring them all, fails on the empty lists of a dump.
    values = {
        name: plain(given.value)
        for name, given in node._parameter_overrides.items()
        if given.value is not None and not name.startswith(RCLPY_OWN)
    }
    sections = migrate({"": {}, executable: values})
    values = sections[""] | sections[executable]
    for name in values.keys() - model.model_fields.keys() - SharedParameters.model_fields.keys():
        for close in get_close_matches(name, model.model_fields, 1, 0.8):
            complaint = f"{node.get_name()}.{name}: unknown parameter; did you mean '{close}'?"
            if any(word.startswith(f"{name}:=") for word in sys.argv):
                raise InputError(complaint)
            node.get_logger().warning(complaint)
    own = {name: value for name, value in values.items() if name in model.model_fields}
    return validate(model, own, node.get_name())


def declare(node: Node, params: Parameters, writable: Collection[str]) -> None:
    for name, field in type(params).model_fields.items():
        value, fixed = getattr(params, name), name not in writable
        # Our own check has the last word on types: it takes an integer for a float.
        about = ParameterDescriptor(description=field.description or "", dynamic_typing=not fixed)
        about.read_only = fixed and value != []
        if value != []:
            node.declare_parameter(name, value, about, ignore_override=True)
            continue
        # An empty list has no type to infer, and one unset value makes `ros2 param dump` empty.
        of_text = field.annotation == list[str]
        kind = Parameter.Type.STRING_ARRAY if of_text else Parameter.Type.DOUBLE_ARRAY
        node.declare_parameter(name, kind if fixed else None, about, ignore_override=True)
        node.set_parameters([Parameter(name, kind, [])])
        about.read_only = fixed  # The node keeps this very descriptor.

"""ROS parameters, declared and checked from their one description."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..config import Parameter, coerce, known
from ..config.parameter_file import ROS_OWN


def declare(node: Node, table: Mapping[str, Parameter], ignored: str = "") -> dict[str, Any]:
    """Declare the table's parameters, and return the values that the user gave, checked.

    The node must have been made with `automatically_declare_parameters_from_overrides`, which is
    how a misspelt name comes to light. Names that start with `ignored` are another node's.
    """
    given = {}
    for name in list(node.get_parameters_by_prefix("")):
        if name.split(".")[0] in ROS_OWN or (ignored and name.startswith(ignored)):
            continue
        given[name] = coerce(name, table[known(name, table)], node.get_parameter(name).value)
        node.undeclare_parameter(name)
    for name, entry in table.items():
        value = given.get(name, entry.default)
        node.declare_parameter(name, value, _descriptor(entry), ignore_override=True)
    return given


def _descriptor(entry: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=entry.description + (f" ({entry.unit})" if entry.unit else ""),
        read_only=not entry.live,
        dynamic_typing=entry.live,  # so that 1 may stand for 1.0
    )
    if entry.choices:
        descriptor.additional_constraints = f"one of {', '.join(entry.choices)}"
    if entry.range is not None:
        low, high = entry.range
        if isinstance(entry.default, float):
            span = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [span]
        else:
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
    return descriptor

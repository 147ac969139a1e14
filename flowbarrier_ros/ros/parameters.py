"""ROS parameters, declared and checked from their one description."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..config import Parameter, coerce, known
from ..config.parameter_file import ROS_OWN


class ConfiguredNode(Node):
    """`given` has the values that the user gave for the `table`'s parameters, checked.

    Names that start with `ignored` are another node's.
    """

    def __init__(self, name: str, table: Mapping[str, Parameter], ignored: str = "") -> None:
        # Having rclpy declare all that is given is how a misspelt name comes to light.
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.given: dict[str, Any] = {}
        for key in list(self.get_parameters_by_prefix("")):
            if key.split(".")[0] in ROS_OWN or (ignored and key.startswith(ignored)):
                continue
            self.given[key] = coerce(key, table[known(key, table)], self.get_parameter(key).value)
            self.undeclare_parameter(key)
        for key, entry in table.items():
            value = self.given.get(key, entry.default)
            self.declare_parameter(key, value, _descriptor(entry), ignore_override=True)

    def declare_parameters(
        self, namespace: str, parameters: Any, ignore_override: bool = False
    ) -> Any:
        """An empty list has no type in ROS, so rclpy would raise. Here it is empty text."""
        if ignore_override:
            parameters = [
                (n, "" if value is None else value, *rest) for n, value, *rest in parameters
            ]
        return super().declare_parameters(namespace, parameters, ignore_override)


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

"""Goals that are acknowledged first and unpacked afterwards.

rclpy turns a request into Python objects as it takes it, which for a long path is more time than
Nav2's behaviour tree waits. It does so through three C functions that it finds on the message's
metaclass. Here they are replaced, so that the request stays in C until it is asked for.
"""

import ctypes
import weakref
from types import SimpleNamespace
from typing import Any

from unique_identifier_msgs.msg import UUID

from ...errors import InputError

_CREATE = ctypes.PYFUNCTYPE(ctypes.c_void_p)
_CONVERT = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p)
_DESTROY = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)

_open_capsule = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


class PackedGoal:
    """A request to send a goal, as a C structure. To rclpy it is both the request and its goal."""

    def __init__(self, request: Any) -> None:
        self.address = _CREATE(_open_capsule(request._CREATE_ROS_MESSAGE, None))()
        self._convert = _CONVERT(_open_capsule(request._CONVERT_TO_PY, None))
        destroy = _DESTROY(_open_capsule(request._DESTROY_ROS_MESSAGE, None))
        self._free = weakref.finalize(self, destroy, self.address)

    @property
    def goal_id(self) -> Any:
        """It is the first field of every such request, and so has the request's address."""
        return _CONVERT(_open_capsule(UUID._CONVERT_TO_PY, None))(self._held())

    @property
    def goal(self) -> "PackedGoal":
        return self

    def unpack(self) -> Any:
        """The goal's message. This frees the request, which rclpy keeps as long as the result."""
        try:
            return self._convert(self._held()).goal
        except AssertionError as error:  # a message's own check of its fields
            raise InputError(f"the goal is no valid message: {error}") from None
        finally:
            self._free()

    def _held(self) -> Any:
        if not self._free.alive:
            raise RuntimeError("the goal has been unpacked already")
        return self.address


def with_packed_goals(action: Any) -> Any:
    """An action type for a server whose goal handles have a `PackedGoal` as their `request`."""
    type(action).__import_type_support__()
    service, taking = action.Impl.SendGoalService, []

    def create() -> Any:
        taking.append(PackedGoal(service.Request))
        return taking[-1].address

    functions = {
        "_CREATE_ROS_MESSAGE": _CREATE(create),
        "_CONVERT_TO_PY": _CONVERT(lambda _: taking[-1]),
        "_DESTROY_ROS_MESSAGE": _DESTROY(lambda _: taking.clear()),
    }
    capsules = {name: _new_capsule(function, None, None) for name, function in functions.items()}
    # A capsule holds only an address, so the class keeps the functions alive.
    request = type("Metaclass", (type,), capsules)("Request", (), {"functions": functions})
    packed = SimpleNamespace(Request=request, Response=service.Response)
    parts = type("Impl", (action.Impl,), {"SendGoalService": packed})
    return type(action)(action.__name__, (action,), {"Impl": parts})

"""The FlowBarrier method, for any control-affine system. No files and no ROS."""

from .cycle import FlowBarrier
from .problem import Problem
from .settings import Settings

__all__ = ["FlowBarrier", "Problem", "Settings"]

"""The FlowBarrier method, for any control-affine system. No files and no ROS."""

from .cycle import FlowBarrier
from .plan import Plan
from .problem import Problem
from .settings import Settings

__all__ = ["FlowBarrier", "Plan", "Problem", "Settings"]

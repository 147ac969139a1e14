"""The FlowBarrier method, for any control-affine system. It knows no robot and no ROS."""

from .algorithm import Mode
from .backup_check import check_backup_set
from .controller import FlowBarrier
from .flow import Engine
from .plan import Plan
from .problem import Problem, Scene
from .settings import Settings

__all__ = [
    "Engine",
    "FlowBarrier",
    "Mode",
    "Plan",
    "Problem",
    "Scene",
    "Settings",
    "check_backup_set",
]

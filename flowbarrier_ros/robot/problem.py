"""The differential-drive robot as a `Problem`. What differs between robots is in its scene."""

from functools import cache, partial
from typing import Any, NamedTuple

import diffrax
import jax
import numpy as np
from jax import Array

from ..base.limits import Limits
from ..compile_cache import Folder
from ..control import Engine, Problem, Scene
from ..control.passes import Passes
from ..control.settings import Structure
from ..geometry.body import Body
from . import barriers, dynamics
from .barriers import outline_of
from .cost import WANTED, tracking_cost
from .windows import Window

GENERAL_SUBSTEPS = 8
ENGINES = {
    "unicycle": Engine(dynamics.UnicycleSolver()),
    "diffrax": Engine(substeps=GENERAL_SUBSTEPS),
}


class Values(NamedTuple):
    """The scene's `values`. Its `arrays` are the windows of the map's field and the sensors'."""

    all_limits: Any
    outline: Any
    placements: tuple[Any, Any]  # of those windows
    motion: Any  # `step`, `velocity`, `speeds` and `turning`
    wanted: Any  # by the guide

    @property
    def limits(self) -> Limits:
        return Limits(*self.all_limits)

    @property
    def step(self) -> Any:
        """The longest time between two samples."""
        return self.motion[0]

    @property
    def velocity(self) -> Any:
        """The true speed at the flow's start."""
        return self.motion[1]

    @property
    def speeds(self) -> Any:
        """The least and the greatest commanded speed."""
        return self.motion[2:4]

    @property
    def turning(self) -> Any:
        """The greatest turn rate along the flow."""
        return self.motion[4]

    def turning_at_most(self, rate: float) -> "Values":
        return self._replace(motion=np.append(self.motion[:4], min(rate, self.turning)))


class DifferentialDrive(Problem):
    """A new barrier is a term in `barriers.h_s`, and a new cost one in `cost.tracking_cost`.

    Its box changes with what is learnt about the base, and so comes with each `Situation`.
    """

    states = len(dynamics.STATES)
    lower, upper = (-np.inf, -np.inf), (np.inf, np.inf)

    def dynamics(self, x: Array, u: Array, scene: Scene) -> Array:
        return dynamics.dynamics(x, u, scene.values.speeds, scene.values.limits.response_time)

    def h_s(self, x: Array, scene: Scene) -> Array:
        return barriers.h_s(x, scene)

    def h_b(self, x: Array, scene: Scene) -> Array:
        return barriers.h_b(x, scene)

    def cost(self, times: Array, flow: Array, controls: Array, scene: Scene) -> Array:
        return tracking_cost(times, flow, controls, scene)


@cache
def compiled_passes(engine: str, structure: Structure) -> Passes:
    """Every robot with the same settings under `method` shares them."""
    window, wanted = Window(), np.zeros((structure.samples + 1, WANTED))
    limits, outline = np.zeros(len(Limits._fields)), outline_of(Body(0.0), 0.0)
    values = Values(limits, outline, (window.placement,) * 2, np.zeros(5), wanted)
    scene = Scene(values, (window.values,) * 2)
    folders = kept(__name__, engine, structure)
    return Passes(DifferentialDrive(), ENGINES[engine], structure, scene, folders, fused=True)


def kept(module: str, *variant: Any) -> partial[Folder | None]:
    """Where a module's passes are kept on disk."""
    return partial(
        Folder.find, module, version=f"{jax.__version__} {diffrax.__version__} {variant}"
    )

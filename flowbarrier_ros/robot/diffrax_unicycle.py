"""The model of `unicycle.py` as an equation, for Diffrax to integrate."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..control import problem
from ..control.diffrax_engine import DiffraxEngine
from ..control.traced import TracedIntegrator
from .scene import Scene


class Unicycle(NamedTuple):
    lag: float

    def dynamics(self, x: Array, u: Array, scene: problem.Scene) -> Array:
        """The scene's values are the speed limits."""
        speed, lag = jnp.clip(x[2], *scene.values), self.lag
        v, w = (x[4], x[5]) if lag else (speed, u[1])
        rates = [v * jnp.cos(x[3]), v * jnp.sin(x[3]), u[0], w]
        return jnp.stack(rates + ([(speed - v) / lag, (u[1] - w) / lag] if lag else []))


def diffrax_integrator(scene: Scene, lag: float, step: float) -> TracedIntegrator:
    """For samples that are at most `step` apart. An explicit step is no longer than the lag."""
    system = Unicycle(lag)
    engine = DiffraxEngine(system, math.ceil(step / lag) if lag else 1)
    return TracedIntegrator(system, engine, lambda: problem.Scene(np.array(scene.speed_limits)))

"""The passes, compiled, behind one array in and one array out."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import xla
from .engine import Engine
from .passes import Request, passes
from .plan import Plan
from .problem import Problem, Scene
from .qp import Program
from .settings import Settings

Layout = dict[str, tuple[slice, tuple[int, ...]]]


class Pass:
    """What the passes found for one plan. `found["flow"]` is a view of that result."""

    __slots__ = (
        "_data", "_layout", "control", "h_b", "h_s", "k", "plan", "psi_m", "psi_t",
        "unconstrained", "worst",
    )  # fmt: skip

    def __init__(self, data: np.ndarray, layout: Layout, gamma: float) -> None:
        self._data, self._layout = data, layout
        head = data[layout["head"][0]].tolist()
        # `unconstrained`: the minimiser over the box alone, "free", meets every row.
        psi_m, psi_t, self.k, self.h_s, self.h_b, self.unconstrained, *self.control = head
        self.psi_m, self.psi_t = psi_m, psi_t
        self.worst = psi_m if psi_m <= psi_t else psi_t if psi_t < psi_m else -math.inf  # NaN
        span, shape = layout["theta"]
        self.plan = Plan(data[span].reshape(shape), gamma)

    def __getitem__(self, name: str) -> np.ndarray:
        span, shape = self._layout[name]
        return self._data[span].reshape(shape)

    @property
    def flow(self) -> np.ndarray:
        """The predicted states, N+1 x n."""
        return self["flow"]

    @property
    def program(self) -> Program:
        return Program(self["centre"], self["lower"], self["upper"], self["rows"].T, self["bounds"])


class Kernel:
    """Each further argument or result would cost a tenth of the cycle, hence the packing."""

    def __init__(self, problem: Problem, engine: Engine, settings: Settings, scene: Scene) -> None:
        shapes = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in scene.arrays)
        self._run, self._layout = _compile(problem, engine, settings, len(scene.values), shapes)
        self._input = _aligned(_size(problem, settings, len(scene.values)))
        head, self._theta, self._rates, self._values = _unpack(self._input, problem, settings)
        self._write_head = struct.Struct(f"{len(head)}d").pack_into
        self._flat_rates, self._bytes = self._rates.reshape(-1), self._input.data

    def __call__(
        self,
        x: Sequence[float],
        plan: Plan,
        scene: Scene,
        last_control: Sequence[float],
        elapsed: float,
        rates: np.ndarray | float = 0.0,
        slide: float = 0.0,
    ) -> Pass:
        """See `Request`."""
        self._write_head(self._bytes, 0, *x, *last_control, plan.gamma, slide, elapsed)
        self._theta[:] = plan.theta
        self._flat_rates[:] = rates
        self._values[:] = scene.values
        return Pass(np.asarray(self._run(self._input, *scene.arrays)), self._layout, plan.gamma)


def _aligned(size: int) -> np.ndarray:
    """JAX reads an aligned array in place, and copies any other."""
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size]


def _size(problem: Problem, settings: Settings, values: int) -> int:
    return problem.states + 3 + len(problem.lower) * (1 + 2 * settings.knots) + values


def _unpack(packed: Any, problem: Problem, settings: Settings) -> tuple[Any, Any, Any, Any]:
    m = len(problem.lower)
    a, d = problem.states + m + 3, settings.knots * m
    theta, rates = packed[a : a + 2 * d].reshape(2, settings.knots, m)
    return packed[:a], theta, rates, packed[a + 2 * d :]


@lru_cache(maxsize=32)
def _compile(
    problem: Problem, engine: Engine, settings: Settings, values: int, arrays: tuple[Any, ...]
) -> tuple[Any, Layout]:
    layout: Layout = {}

    def kernel(packed: Array, *buffers: Array) -> Array:
        head, theta, rates, numbers = _unpack(packed, problem, settings)
        n = problem.states
        request = Request(head[:n], head[n:-3], head[-3], head[-2], head[-1], theta, rates)
        results = passes(problem, engine, settings, request, Scene(numbers, buffers))
        end = 0
        for name, value in results.items():
            layout[name] = slice(end, end + value.size), value.shape
            end += value.size
        return jnp.concatenate([value.ravel() for value in results.values()])

    example = np.zeros(_size(problem, settings, values))
    return xla.compile_once(kernel, example, *arrays, fuse=engine.fusable), layout

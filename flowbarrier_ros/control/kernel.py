"""The passes and the QP's data, compiled as one function with one array in and one array out."""

import math
import struct
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from . import cache, operands, rows, xla
from .engine import Engine
from .loops import total
from .passes import Request, backward_pass, forward_pass
from .plan import Plan
from .problem import Problem, Scene
from .qp import Program
from .settings import Settings

operands.register(Settings)

_HEAD = 3  # of `Request`, the numbers between `last_control` and `theta`


class _Method(NamedTuple):
    problem: Problem
    engine: Engine
    settings: Settings
    inverse_hessian: Any


class _Outputs(NamedTuple):
    """The kernel's results, or where each lies in the array that it returns."""

    scalars: Any
    theta: Any
    box_minimiser: Any
    flow: Any
    centre: Any
    lower: Any
    upper: Any
    rows: Any
    bounds: Any
    backup_row: Any


def _evaluate(method: _Method, request: Request, scene: Scene) -> _Outputs:
    problem, engine, settings, inverse_hessian = method
    forward = forward_pass(problem, engine, settings, request, scene)
    backward = backward_pass(problem, settings, forward, scene)

    barriers = rows.barrier_rows(settings, forward, backward)
    (matrix, bounds), k = rows.with_knot_row(barriers, problem, settings, forward.theta)
    gradient = rows.cost_gradient(problem, settings, forward, backward, scene)
    centre = rows.momentum(settings, request.rates) - inverse_hessian * gradient
    lower, upper = rows.box(problem, settings, forward)
    minimiser = jnp.clip(centre, lower, upper)
    unconstrained = total(1.0 * (total(matrix * minimiser[:, None]) >= bounds)) == len(bounds)

    h_s, (h_b, psi_t) = forward.h_s[0], forward.h_b[0]
    stopping = problem.stopping_room(forward.step, forward.flow, scene)
    values = forward.psi_m, psi_t, k, h_s, h_b
    scalars = jnp.stack([*values, unconstrained, *stopping, *forward.controls[0]])
    program = centre, lower, upper, matrix, bounds
    backup = rows.backup_row(settings, forward, backward)
    return _Outputs(scalars, forward.theta, minimiser, forward.flow, *program, backup)


class Pass:
    """What the passes found for one plan. Its arrays are read-only views.

    `h_s` and `h_b` are at the flow's start, `worst` is the lesser of ψ_m and ψ_t, and `control` is
    u_p(γ). Where `unconstrained`, `box_minimiser` meets every row and so solves the QP.
    `StoppingRoom` has the rest.
    """

    __slots__ = (
        "_data", "_layout", "as_predicted", "control", "escape", "h_b", "h_s", "k", "plan", "psi_m",
        "psi_stop", "psi_t", "unconstrained", "worst",
    )  # fmt: skip

    def __init__(self, data: np.ndarray, layout: _Outputs, gamma: float) -> None:
        self._data, self._layout = data, layout
        scalars = data[layout.scalars[0]].tolist()
        psi_m, psi_t, self.k, self.h_s, self.h_b, self.unconstrained = scalars[:6]
        self.psi_stop, self.escape, self.as_predicted, *self.control = scalars[6:]
        self.psi_m, self.psi_t = psi_m, psi_t
        self.worst = psi_m if psi_m <= psi_t else psi_t if psi_t < psi_m else -math.inf  # NaN
        self.plan = Plan(self._view(*layout.theta), gamma)

    @property
    def flow(self) -> np.ndarray:
        """The predicted states, N+1 x n."""
        return self._view(*self._layout.flow)

    @property
    def box_minimiser(self) -> np.ndarray:
        return self._data[self._layout.box_minimiser[0]]

    @property
    def backup_row(self) -> np.ndarray:
        return self._data[self._layout.backup_row[0]]

    @property
    def program(self) -> Program:
        data, at = self._data, self._layout
        centre, lower, upper = data[at.centre[0]], data[at.lower[0]], data[at.upper[0]]
        return Program(centre, lower, upper, self._view(*at.rows).T, data[at.bounds[0]])

    def _view(self, span: slice, shape: tuple[int, ...]) -> np.ndarray:
        return self._data[span].reshape(shape)


class _Sizes(NamedTuple):
    """The parts of the kernel's one input."""

    states: int
    controls: int
    knots: int
    scene: int
    operands: int

    @property
    def lengths(self) -> list[int]:
        theta = self.knots * self.controls
        return [self.states + self.controls + _HEAD, theta, theta, self.scene, self.operands]

    def unpack(self, packed: Any) -> list[Any]:
        ends = np.cumsum(self.lengths).tolist()
        return [packed[end - length : end] for end, length in zip(ends, self.lengths, strict=True)]


class Kernel:
    """Each further argument or result would cost a tenth of the cycle, hence the packing."""

    def __init__(self, problem: Problem, engine: Engine, settings: Settings, scene: Scene) -> None:
        controls = len(problem.lower)
        self._method = _Method(problem, engine, settings, rows.inverse_hessian(settings, controls))
        self._structure, numbers = operands.split(self._method)
        sizes = _Sizes(problem.states, controls, settings.knots, len(scene.values), len(numbers))
        arrays = tuple(jax.ShapeDtypeStruct(a.shape, a.dtype) for a in scene.arrays)
        self._run, (self.fused, self._layout) = _executable(self._structure, sizes, arrays)
        self._input = xla.aligned_zeros(sum(sizes.lengths), np.float64)
        alias = xla.alias(self._input)  # which spares each call a conversion
        self._argument = self._input if alias is None else alias
        head, theta, self._rates, self._values, self._operands = sizes.unpack(self._input)
        self._theta, self._operands[:] = theta.reshape(settings.knots, controls), numbers
        self._write_head, self._bytes = struct.Struct(f"{len(head)}d").pack_into, self._input.data

    def retune(self, problem: Problem, settings: Settings, engine: Engine) -> None:
        """Take other numbers of the same structure. The QP's weights stay as they were."""
        method = self._method._replace(problem=problem, engine=engine, settings=settings)
        structure, numbers = operands.split(method)
        if structure != self._structure:
            raise ValueError("only numbers can change once the cycle is compiled")
        self._operands[:] = numbers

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
        self._rates[:] = rates
        self._values[:] = scene.values
        return Pass(np.asarray(self._run(self._argument, *scene.arrays)), self._layout, plan.gamma)


@lru_cache(maxsize=32)
def _executable(
    structure: operands.Structure, sizes: _Sizes, arrays: tuple[Any, ...]
) -> tuple[Any, tuple[bool, _Outputs]]:
    build = partial(_compile, structure, sizes, arrays)
    return cache.cached(repr((structure, sizes, arrays)), build) if structure.plain else build()


def _compile(
    structure: operands.Structure, sizes: _Sizes, arrays: tuple[Any, ...]
) -> tuple[Any, tuple[bool, _Outputs]]:
    layout: list[tuple[slice, tuple[int, ...]]] = []
    example = np.zeros(sum(sizes.lengths))

    def kernel(packed: Array, *buffers: Array) -> Array:
        head, theta, rates, values, numbers = sizes.unpack(packed)
        n, knots = sizes.states, (sizes.knots, sizes.controls)
        gamma, slide, elapsed = head[-_HEAD:]
        plan = theta.reshape(knots), rates.reshape(knots)
        request = Request(head[:n], head[n:-_HEAD], gamma, slide, elapsed, *plan)
        outputs = _evaluate(structure.rebuild(numbers), request, Scene(values, buffers))
        ends = np.cumsum([output.size for output in outputs]).tolist()
        layout[:] = [(slice(e - o.size, e), o.shape) for e, o in zip(ends, outputs, strict=True)]
        return jnp.concatenate([output.ravel() for output in outputs])

    fusable = structure.rebuild(sizes.unpack(example)[-1]).engine.fusable
    executable, fused = xla.compile_once(kernel, example, *arrays, fuse=fusable)
    return executable, (fused, _Outputs(*layout))

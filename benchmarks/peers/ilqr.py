"""Constrained iLQR: the paper's cost, with h_s and the control bounds in an augmented Lagrangian.

A constraint c <= 0 with multiplier λ adds max(0, λ + μ c)² / 2μ to the cost. Curvature is
Gauss-Newton's, so each backward pass is a convex problem.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flowbarrier_ros.maps.types import CircleMap

from .problem import DT, EFFORT, MAX_CONTROL, NODE_WEIGHTS, STEPS, Algebra, Problem

_MARGIN = 0.05  # above the filters' own, so that they seldom fight the plan
# μ of h_s and of the four control bounds. A softer h_s lets the cost drag plans through circles.
_PENALTIES = np.array([2e4, 100.0, 100.0, 100.0, 100.0])
_GROWTH = 4.0
_ROUNDS = 3
_ITERATIONS = 6  # a round
_VIOLATION = 0.01
_PROGRESS = 1e-3
_DAMPING = 0.01
_STEP_SIZES = 0.4 ** np.arange(8)


class Plan(NamedTuple):
    """One row a node. The last node's control is idle."""

    states: Array
    controls: Array
    multipliers: Array

    @classmethod
    def at_rest(cls, x: np.ndarray) -> "Plan":
        rows = (np.tile(x, (STEPS + 1, 1)), np.zeros((STEPS + 1, 2)), np.zeros((STEPS + 1, 5)))
        return cls(*(jnp.asarray(part, float) for part in rows))


class Ilqr:
    def __init__(self, world: CircleMap) -> None:
        self._problem = Problem(world, Algebra.like_numpy(jnp))

    def replan(self, x: Array, goal: Array, last: Plan) -> Plan:
        """The plan from `x`, starting from the `last` one shifted by a node."""
        states, controls, multipliers = (jnp.vstack([part[1:], part[-1:]]) for part in last)
        # The old plan is tracked, not replayed: the filter may have moved the robot off it.
        guess = Plan(states, controls, multipliers)
        _, gains = self._backward(guess, goal, _PENALTIES)
        plan = self._forward(x, guess, jnp.zeros_like(controls), gains)

        def unfinished(state: tuple[Plan, Array, Array]) -> Array:
            return (state[1] < _ROUNDS) & (state[2] > _VIOLATION)

        def one_round(state: tuple[Plan, Array, Array]) -> tuple[Plan, Array, Array]:
            plan, count, _ = state
            penalties = _PENALTIES * _GROWTH**count
            plan = self._minimise(plan, goal, penalties)
            rows = jax.vmap(self._constraints)(plan.states, plan.controls)
            multipliers = jnp.clip(plan.multipliers + penalties * rows, 0, 1e3).at[0, 0].set(0)
            worst = rows.at[0, 0].set(0).max()
            return plan._replace(multipliers=multipliers), count + 1, worst

        return lax.while_loop(unfinished, one_round, (plan, 0.0, jnp.inf))[0]

    def _constraints(self, x: Array, u: Array) -> Array:
        return jnp.hstack([_MARGIN - self._problem.h_s(x), u - MAX_CONTROL, -u - MAX_CONTROL])

    def _merit(self, plan: Plan, goal: Array, penalties: Array) -> Array:
        costs = jax.vmap(self._problem.cost, (0, None))(plan.states, goal)
        rows = jax.vmap(self._constraints)(plan.states, plan.controls)
        forces = jnp.maximum(plan.multipliers + penalties * rows, 0)
        effort = EFFORT * DT * jnp.sum(plan.controls**2)
        return jnp.sum(NODE_WEIGHTS * costs) + effort + jnp.sum(forces**2 / (2 * penalties))

    def _minimise(self, plan: Plan, goal: Array, penalties: Array) -> Plan:
        def improving(state: tuple[Any, ...]) -> Array:
            _, _, gain, count = state
            return (count < _ITERATIONS) & (gain > _PROGRESS)

        def iterate(state: tuple[Any, ...]) -> tuple[Any, ...]:
            plan, merit, _, count = state
            change, gains = self._backward(plan, goal, penalties)

            def no_better(search: tuple[Any, ...]) -> Array:
                return (search[2] < len(_STEP_SIZES)) & (search[1] >= merit)

            def attempt(search: tuple[Any, ...]) -> tuple[Any, ...]:
                size = jnp.asarray(_STEP_SIZES)[search[2]]
                trial = self._forward(plan.states[0], plan, size * change, gains)
                value = self._merit(trial, goal, penalties)
                kept = jax.tree.map(lambda a, b: jnp.where(value < merit, a, b), trial, plan)
                return kept, jnp.fmin(value, merit), search[2] + 1

            better, value, _ = lax.while_loop(no_better, attempt, (plan, merit, 0))
            return better, value, merit - value, count + 1

        start = plan, self._merit(plan, goal, penalties), jnp.inf, 0
        return lax.while_loop(improving, iterate, start)[0]

    def _backward(self, plan: Plan, goal: Array, penalties: Array) -> tuple[Array, Array]:
        """The Riccati recursion: each node's change of control, and its feedback gains."""

        def expand(x: Array, u: Array, multipliers: Array, weight: Array) -> tuple[Array, ...]:
            force = jnp.maximum(multipliers + penalties * self._constraints(x, u), 0)
            stiffness = penalties * (force > 0)
            normal = jnp.append(jax.grad(self._problem.h_s)(x), jnp.zeros(2))
            slope = jnp.hstack([2 * weight * (x - goal), 2 * EFFORT * DT * u])
            slope = slope.at[4:].add(force[1:3] - force[3:]) - force[0] * normal
            on_control = 2 * EFFORT * DT + _DAMPING + stiffness[1:3] + stiffness[3:]
            curvature = jnp.diag(jnp.hstack([jnp.full(4, 2 * weight), on_control]))
            motion = jnp.hstack(jax.jacfwd(self._problem.advance, (0, 1))(x, u))
            return slope, curvature + stiffness[0] * jnp.outer(normal, normal), motion

        def recurse(value: tuple[Array, Array], node: tuple[Array, ...]) -> tuple[Any, Any]:
            slope, curvature, motion = node
            q = slope + _times(motion.T, value[0][:, None])[:, 0]
            qq = curvature + _times(motion.T, _times(value[1], motion))
            a, b, d = qq[4, 4], qq[4, 5], qq[5, 5]
            inverse = jnp.array([[d, -b], [-b, a]]) / (a * d - b * b)
            change, gains = -_times(inverse, q[4:, None]), -_times(inverse, qq[4:, :4])
            second = qq[:4, :4] + _times(qq[:4, 4:], gains)
            value = q[:4] + _times(qq[:4, 4:], change)[:, 0], (second + second.T) / 2
            return value, (change[:, 0], gains)

        nodes = jax.vmap(expand)(*plan, NODE_WEIGHTS)
        return lax.scan(recurse, (jnp.zeros(4), jnp.zeros((4, 4))), nodes, reverse=True)[1]

    def _forward(self, x: Array, plan: Plan, change: Array, gains: Array) -> Plan:
        def move(x: Array, node: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
            planned, control, gain = node
            u = control + jnp.sum(gain * (x - planned), axis=1)
            return self._problem.advance(x, u), (x, u)

        _, (states, controls) = lax.scan(move, x, (plan.states, plan.controls + change, gains))
        return Plan(states, controls, plan.multipliers)


def _times(left: Array, right: Array) -> Array:
    """A matrix product that XLA fuses with its neighbours; `@` would be a library call."""
    return sum(left[:, k, None] * right[None, k, :] for k in range(left.shape[1]))

"""The control plan u_p(τ; θ): a degree-one B-spline through p knots spread evenly over [0, T]."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .loops import scan, take, total


class Plan(NamedTuple):
    """Knots θ (p x m), and the planning-time shift γ: the robot drives the part from γ to T."""

    theta: np.ndarray
    gamma: float


def control_at(theta: np.ndarray, horizon: float, tau: float) -> list[float]:
    """u_p(τ; θ)."""
    place = min(tau / horizon, 1.0) * (len(theta) - 1)
    index = min(int(place), len(theta) - 2)
    left, right = theta[index : index + 2].tolist()
    return [a + (place - index) * (b - a) for a, b in zip(left, right, strict=True)]


def integral(knots: np.ndarray, horizon: float, start: float, duration: float) -> float:
    """The integral of one control over `duration` from `start`. Past T it counts as zero."""
    gap, end, area = horizon / (len(knots) - 1), start + duration, 0.0
    index = int(start / gap)
    while start < end and index < len(knots) - 1:
        stop = (index + 1) * gap if (index + 1) * gap < end else end
        left, right = knots.item(index), knots.item(index + 1)
        area += (stop - start) * (left + ((start + stop) / 2 / gap - index) * (right - left))
        start, index = stop, index + 1
    return area


def slide(theta: Array, horizon: float, time: Array) -> Array:
    """The knots of τ -> u_p(τ + time). Past T the plan fades to zero over one knot interval."""
    knots = len(theta)
    place = jnp.clip(time / horizon * (knots - 1), 0, knots - 1e-9)
    padded = jnp.concatenate([theta, jnp.zeros_like(theta)])
    window = lax.dynamic_slice_in_dim(padded, place.astype(jnp.int32), knots + 1)
    return window[:-1] + (place - jnp.floor(place)) * (window[1:] - window[:-1])


def limit_slope(
    knots: Array, horizon: float, gamma: Array, bound: float, last: Array, elapsed: Array
) -> Array:
    """One control's knots, made no steeper than `bound`, within reach at γ of its value `last`
    of `elapsed` seconds ago, and zero at T."""
    gap = horizon / (len(knots) - 1)
    index, part = _locate(len(knots), horizon, gamma)

    def envelopes(before: Array, knot: Array) -> tuple[Array, Array]:
        now = jnp.minimum(before + bound * gap, jnp.stack([knot, -knot]))
        return now, now

    # Half of a correction is made ahead of a steep place, and the pass below makes the rest.
    early = scan(envelopes, jnp.zeros(2), knots, reverse=True)[1]
    knots = (early[:, 0] - early[:, 1]) / 2
    wanted = knots[index] + part * (knots[index + 1] - knots[index])
    excess = wanted - jnp.clip(wanted, last - bound * elapsed, last + bound * elapsed)
    held = index + (part > 0)  # the last knot that u_p(γ) depends on

    def ramp(before: Array, here: tuple[Array, Array]) -> tuple[Array, Array]:
        knot, place = here
        room = bound * gap * (len(knots) - 1 - place)
        now = lax.clamp(before - bound * gap, lax.clamp(-room, knot, room), before + bound * gap)
        now = jnp.where(place <= held, knot - excess, now)
        return now, now

    return scan(ramp, jnp.zeros(()), (knots, jnp.arange(len(knots))))[1]


def flatten_start(knots: Array, horizon: float, gamma: Array, duration: float) -> Array:
    """One control's knots, made constant for `duration` from γ with their integral kept."""
    gap, places = horizon / (len(knots) - 1), jnp.arange(len(knots))
    later = places - _locate(len(knots), horizon, gamma)[0]
    share = jnp.clip(duration / gap + 1 - later, 0, 1) * (later >= 0)
    weight = share * jnp.where(places == 0, 0.5, 1.0)
    area, width = total(jnp.stack([weight * knots, weight], axis=1))
    return knots + share * (area / width - knots)


def _locate(knots: int, horizon: float, times: Array) -> tuple[Array, Array]:
    place = times / horizon * (knots - 1)
    index = jnp.clip(place.astype(jnp.int32), 0, knots - 2)
    return index, place - index


def evaluate(theta: Array, horizon: float, times: Array) -> Array:
    """u_p at each of `times`."""
    index, part = _locate(len(theta), horizon, times)
    left, right = take(theta, index), take(theta, index + 1)
    return left + part[:, None] * (right - left)


def pull_back(
    gradients: Array, direct: tuple[Array, Array], knots: int, horizon: float, times: Array
) -> Array:
    """The transpose of `evaluate`: gradients by sampled control (n x m x k) to ones by knot.

    `direct` is a further gradient (n x m), and which of the k functionals it is added to.
    It is a loop because XLA cannot fuse the scatter that differentiation would give.
    """

    def add(total: Array, sample: tuple[Array, ...]) -> tuple[Array, None]:
        index, part, gradient, own = sample
        gradient += own[:, None] * direct[1]
        for knot, share in ((index, 1 - part), (index + 1, part)):
            at = {"index": knot, "axis": 0, "allow_negative_indices": False}
            more = lax.dynamic_index_in_dim(total, keepdims=False, **at) + share * gradient
            total = lax.dynamic_update_index_in_dim(total, more, **at)
        return total, None

    start = jnp.zeros((knots, *gradients.shape[1:]))
    return scan(add, start, (*_locate(knots, horizon, times), gradients, direct[0]))[0]

"""The control plan u_p(τ; θ): a degree-one B-spline through p knots spread evenly over [0, T]."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..native import Matrix, Vector, clipped, flushed, in_cycle, inlined


class Plan(NamedTuple):
    """Knots θ (p x m), and the planning-time shift γ: the robot drives the part from γ to T."""

    theta: Matrix
    gamma: float


def checked(plan: Plan, shape: tuple[int, ...]) -> Plan:
    """A plan from outside, as floats."""
    theta = np.ascontiguousarray(plan.theta, float)
    if theta.shape != shape:
        raise InputError(f"a plan's theta must have the shape {shape}, not {theta.shape}")
    return Plan(theta, float(plan.gamma))


@inlined
def locate(knots: int, place: float) -> tuple[int, float]:
    """The knot before a place that is counted in knots, and the share of the way to the next."""
    index = int(min(place, knots - 2)) if place > 0 else 0
    return index, place - index


def resampled(plan: Plan, horizon: float, new_horizon: float) -> Plan:
    """The rest of a plan, from γ on, over another horizon. Past T it is zero."""
    knots = np.linspace(0, 1, len(plan.theta))
    times = plan.gamma + new_horizon * knots
    controls = [np.interp(times, horizon * knots, control, right=0) for control in plan.theta.T]
    return Plan(np.stack(controls, axis=1), 0.0)


def control_at(theta: Matrix, horizon: float, tau: float) -> list[float]:
    """u_p(τ; θ)."""
    index, part = locate(len(theta), min(tau / horizon, 1.0) * (len(theta) - 1))
    left, right = theta[index : index + 2].tolist()
    return [a + part * (b - a) for a, b in zip(left, right, strict=True)]


@in_cycle
def integral(values: Vector, start: float, horizon: float, duration: float) -> float:
    """The integral of one control with these knots, over `duration`. Past T it counts as zero."""
    gap, end, area = horizon / (len(values) - 1), start + duration, 0.0
    for index in range(locate(len(values), start / gap)[0], len(values) - 1):
        stop = min((index + 1) * gap, end)
        left, right = values[index], values[index + 1]
        area += (stop - start) * (left + ((start + stop) / 2 / gap - index) * (right - left))
        if stop >= end:
            break
        start = stop
    return area


@in_cycle
def updated(theta: Matrix, omega: Vector, period: float, slide: float, box: Matrix) -> np.ndarray:
    """θ + ω δt, read `slide` knots later, between the two rows of the `box`.

    Past T the plan fades to zero over one knot interval.
    """
    (knots, controls), new = theta.shape, np.empty(theta.shape)
    first, part = locate(knots + 2, clipped(slide, 0.0, knots))
    for control in range(controls):
        left = 0.0
        for knot in range(first, first + knots + 1):
            right = 0.0
            if knot < knots:
                right = theta[knot, control] + period * omega[knot * controls + control]
            if knot > first:
                value = clipped(left + part * (right - left), box[0, control], box[1, control])
                new[knot - first - 1, control] = flushed(value)
            left = right
    return new

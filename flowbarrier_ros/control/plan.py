"""The control plan u_p(τ; θ): a degree-one B-spline through p knots spread evenly over [0, T]."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..native import Matrix, Vector, clipped, flushed, in_cycle, inlined, stage

Box = tuple[Vector, Vector]  # the least and the greatest of each control


class Plan(NamedTuple):
    """Knots θ (p x m), and the planning-time shift γ: the robot drives the part from γ to T."""

    theta: Matrix
    gamma: float


def checked(plan: Plan, shape: tuple[int, ...]) -> Plan:
    """A plan from outside, as compiled loops need it."""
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


@inlined
def pull_back(plan: Plan, horizon: float, by_controls: Matrix, last: int, by_knots: Vector) -> int:
    """The transpose of `sample`: from a gradient by the sampled controls to one by the knots.

    The first ends at the sample `last`, and the second must be zero to begin with. The result is
    how many of its first entries may have changed.
    """
    knots, controls = plan.theta.shape
    (first, stride), left = _places(plan, horizon, len(by_controls)), 0
    for at in range(last + 1):
        index, part = locate(knots, first + stride * at)
        left = index * controls
        for control in range(controls):
            gradient = by_controls[at, control]
            by_knots[np.uint64(left + control)] += (1 - part) * gradient
            by_knots[np.uint64(left + controls + control)] += part * gradient
    return left + 2 * controls


@inlined
def _places(plan: Plan, horizon: float, samples: int) -> tuple[float, float]:
    """Where the first sample lies, and how far apart they are, in knots."""
    end = len(plan.theta) - 1
    first = plan.gamma / horizon * end
    return first, (end - first) / (samples - 1)


@in_cycle
def integral(plan: Plan, control: int, horizon: float, duration: float) -> float:
    """The integral of one control over `duration` from γ. Past T it counts as zero."""
    theta, start = plan
    gap, end, area = horizon / (len(theta) - 1), start + duration, 0.0
    for index in range(locate(len(theta), start / gap)[0], len(theta) - 1):
        stop = min((index + 1) * gap, end)
        left, right = theta[index, control], theta[index + 1, control]
        area += (stop - start) * (left + ((start + stop) / 2 / gap - index) * (right - left))
        if stop >= end:
            break
        start = stop
    return area


@stage
def update(
    theta: Matrix,
    rates: Vector,
    period: float,
    slide: float,
    box: Box,
    updated: Matrix,
) -> None:
    """θ + ω δt, read `slide` knots later, within the box.

    Past T the plan fades to zero over one knot interval.
    """
    (knots, controls), (lower, upper) = theta.shape, box
    first, part = locate(knots + 2, clipped(slide, 0.0, knots))
    for control in range(controls):
        left = 0.0
        for knot in range(first, first + knots + 1):
            right = 0.0
            if knot < knots:
                right = theta[knot, control] + period * rates[knot * controls + control]
            if knot > first:
                value = clipped(left + part * (right - left), lower[control], upper[control])
                updated[knot - first - 1, control] = flushed(value)
            left = right


@stage
def sample(plan: Plan, horizon: float, times: Vector, controls: Matrix) -> None:
    """Even times from γ to T, and u_p at each."""
    theta, (first, stride) = plan.theta, _places(plan, horizon, len(controls))
    step = (horizon - plan.gamma) / (len(times) - 1)
    for at in range(len(times)):
        times[at] = plan.gamma + step * at
        index, part = locate(len(theta), first + stride * at)
        for control in range(theta.shape[1]):
            left = theta[index, control]
            controls[at, control] = left + part * (theta[index + 1, control] - left)

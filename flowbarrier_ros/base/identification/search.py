"""The search for the `Response` that explains some motion. It serves the node and `identify` alike.

The model is run from the commands alone and compared with the odometry, since regressing a velocity
on its own past would let noise shorten the lag. The cost is the logarithm of each velocity's mean
squared error, so that m/s and rad/s add up, and a `price` for each departure from what was
believed. Delay and response time are searched together. The other effects are added one at a time,
for as long as one pays its price.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...native import native
from ..response import ROLLING, Axis, Response, follow

LONGEST_DELAY, LONGEST_RESPONSE = 1.0, 2.0  # s

_RESPONSE_TIMES = 0.0, 0.04, 0.09, 0.16, 0.27, 0.45, 0.8, LONGEST_RESPONSE
_GAINS = (0.8, 1.4), (0.3, 2.0)  # a lower gain of the speed is more likely to be a growing delay
_ROUNDS = 4
_HALVINGS = 4
_SPACING = 1.5  # between the values that are first tried for an effect
_RAMP_TIMES = 0.12 * _SPACING ** np.arange(10)  # s to the largest command
_DEAD_SHARES = 0.9 / _SPACING ** np.arange(7)  # of the largest command that a deadband may be
_TOP_SHARES = 0.9, 0.75, 0.6, 0.45, 0.3
_WIDEST_DEADBAND = 0.25, 0.8  # m/s and rad/s
_WEAKEST = 0.05, 0.2  # m/s² and rad/s²; a base that does less is not moving at all
_UNEXPLAINED = 1.5  # times the noise, in mean square, beyond which more effects are looked for
_TIE = 1e-3
_NEAREST = 0.02  # cost of a second's change in timing, which settles ties

# What may be found: the fields of an `Axis` that are set together, and the price in `price`s.
# A base that speeds up slowly is taken to brake as slowly, until it has shown otherwise.
_EFFECTS = (
    {("rise", "fall"): 1.1, ("fall",): 1.0, ("rise",): 1.5, ("least",): 1.2, ("top",): 1.5},
    {("rise", "fall"): 1.0, ("least_on_the_spot",): 1.2, ("least",): 1.4, ("top",): 1.5},
)
_TIMING_PRICE, _GAIN_PRICE = 0.6, 1.3

Axes = tuple[int, ...]


class Evidence:
    """Commands, each held until the next, and one velocity's mean from each start to its end.

    `axis` is 0 for the speed and 1 for the turn rate. `commands` has a column for each, and its
    first row holds from the beginning of time. Errors below `resolution` count for little,
    and `noise` is the deviation of a measurement.
    """

    def __init__(
        self,
        axis: int,
        commands: tuple[np.ndarray, np.ndarray],
        spans: tuple[np.ndarray, np.ndarray],
        measured: np.ndarray,
        step: float,
        resolution: float,
        noise: float,
    ) -> None:
        self.axis, self.step, self.resolution = axis, step, resolution
        self.measured, self.noise = np.ascontiguousarray(measured), noise
        (times, values), (starts, ends) = commands, spans
        self.delays = step * np.arange(round(LONGEST_DELAY / step) + 1)
        first = min(times[0], starts.min()) - LONGEST_DELAY - step
        self.grid = grid = first + step * np.arange(math.ceil((ends.max() - first) / step) + 2)
        edges = np.r_[first, times[1:], max(grid[-1], times[-1]) + step]
        areas = np.vstack([(0, 0), np.cumsum(np.diff(edges)[:, None] * values, axis=0)])
        both = [np.diff(np.interp(grid, edges, area)) / step for area in areas.T]
        self.commands, self._on_the_spot = both[axis], np.abs(both[0]) < ROLLING
        self._places = np.stack([starts - first, ends - first], axis=1) / step

    def way(self, axis: Axis, response_time: float) -> np.ndarray:
        """The integral of y, at each time of `grid`, with no delay."""
        return _run(self.commands, self._on_the_spot, self.step, response_time, *axis[1:])

    def predicted(self, response: Response) -> np.ndarray:
        axis = response.axes[self.axis]
        way = self.way(axis, response.response_time)
        ends = np.interp(self._places - response.delay / self.step, np.arange(len(way)), way)
        return axis.gain * np.diff(ends)[:, 0] / (np.diff(self._places)[:, 0] * self.step)

    def costs(self, axis: Axis, response_time: float, gain_price: float) -> np.ndarray:
        """For each of `delays`, the cost and its gain: first with the gain free, then kept."""
        way, floor = self.way(axis, response_time), self.resolution**2
        gains = axis.gain, *_GAINS[self.axis if gain_price else 1]
        return _compare(way, self._places, self.measured, self.step, gains, gain_price, floor)


class Found(NamedTuple):
    cost: float
    response: Response


class Search:
    """With `anew`, delay, response time and gains cost nothing: no one has stated them."""

    def __init__(
        self, evidence: Sequence[Evidence], believed: Response, price: float, anew: bool = False
    ) -> None:
        self._evidence, self._believed, self._price = evidence, believed, price
        self._gain_price, self._timing_price = (
            0.0 if anew else price * share for share in (_GAIN_PRICE, _TIMING_PRICE)
        )
        self._known: dict[tuple[int, Axis, float], np.ndarray] = {}
        self._found: dict[tuple[Axis, Axis, float, Axes], Found] = {}
        change = np.abs(evidence[0].delays - believed.delay)
        moved = self._timing_price * (change > evidence[0].step * 0.51)
        self._delay_costs = moved + _NEAREST * change * (not anew)

    def best(self) -> Response:
        shape: Sequence[Axis] = self._believed.axes
        found = self.timed(shape)
        for _ in range(_ROUNDS):
            rivals = [self._with(shape, found, *effect) for effect in self._suspects(found)]
            rival, its_shape = min(rivals, key=lambda one: one[0].cost, default=(found, shape))
            if rival.cost > found.cost - _TIE:
                break
            found, shape = rival, its_shape
        return self.refined(shape)

    def refined(self, shape: Sequence[Axis]) -> Response:
        return self.timed(shape, 2 * _HALVINGS).response

    def timed(
        self, shape: Sequence[Axis], halvings: int = _HALVINGS, gains_kept: bool = False
    ) -> Found:
        """The best delay, response time and gains for these other effects."""
        at = partial(self.at, shape, kept=(0, 1) if gains_kept else ())
        times = sorted({*_RESPONSE_TIMES, self._believed.response_time})
        found = min(map(at, times))
        place = times.index(found.response.response_time)
        reach = np.diff(times)[max(place - 1, 0) : place + 1].max()
        for _ in range(halvings):
            reach, middle = float(reach / 2), found.response.response_time
            near = (t for t in (middle - reach, middle + reach) if 0 <= t <= LONGEST_RESPONSE)
            found = min(found, *map(at, near))
        return found

    def at(self, shape: Sequence[Axis], response_time: float, kept: Axes = ()) -> Found:
        """The best delay and gains for this response time. The `kept` axes keep their gains."""
        key = shape[0], shape[1], response_time, kept
        if key not in self._found:
            self._found[key] = self._at(shape, response_time, kept)
        return self._found[key]

    def _at(self, shape: Sequence[Axis], response_time: float, kept: Axes) -> Found:
        tables = []
        for one in self._evidence:
            key = one.axis, shape[one.axis], response_time
            if key not in self._known:
                self._known[key] = one.costs(*key[1:], self._gain_price)
            tables.append(self._known[key][int(one.axis in kept)])
        costs = sum((table[0] for table in tables), self._delay_costs)
        best, axes = int(costs.argmin()), list(shape)
        for one, table in zip(self._evidence, tables, strict=True):
            axes[one.axis] = Axis(table.item(1, best), *shape[one.axis][1:])
        cost = costs.item(best) + self._price_of(shape)
        cost += self._timing_price * (response_time != self._believed.response_time)
        delay = self._evidence[0].delays.item(best)
        if self._delay_costs[best] < self._timing_price:
            delay = self._believed.delay
        return Found(cost, Response(delay, response_time, *axes))

    def _price_of(self, shape: Sequence[Axis]) -> float:
        price = 0.0
        for axis, believed, effects in zip(shape, self._believed.axes, _EFFECTS, strict=True):
            if axis is not believed:
                new = {f for f, a, b in zip(Axis._fields, axis, believed, strict=True) if a != b}
                for fields, share in effects.items():
                    if new >= set(fields):
                        new, price = new - set(fields), price + share * self._price
        return price

    def _suspects(self, found: Found) -> Iterator[tuple[Evidence, tuple[str, ...]]]:
        """The effects that might explain what is left over, if that is more than noise."""
        for one in self._evidence:
            left = np.mean((one.predicted(found.response) - one.measured) ** 2)
            gain = found.response.axes[one.axis].gain != self._believed.axes[one.axis].gain
            unexplained = left > _UNEXPLAINED * (one.noise**2 + one.resolution**2 / 4)
            if one.commands.any() and (unexplained or (gain and self._gain_price)):
                yield from ((one, fields) for fields in _EFFECTS[one.axis])

    def _with(
        self, shape: Sequence[Axis], found: Found, one: Evidence, fields: tuple[str, ...]
    ) -> tuple[Found, tuple[Axis, ...]]:
        """The best value for one effect. It is chosen at a few response times, to be quick.

        A free gain can make up for a wrong value, so the believed gain is tried by itself too.
        """

        def shaped(value: float) -> tuple[Axis, ...]:
            changed = shape[one.axis]._replace(**dict.fromkeys(fields, value))
            return tuple(changed if i == one.axis else axis for i, axis in enumerate(shape))

        def cost(value: float, kept: Axes = ()) -> float:
            return min(self.at(shaped(value), time, kept).cost for time in times)

        lag = found.response.response_time
        times = {self._believed.response_time, lag, lag / 2}
        values, choices = _trial_values(one, fields[0]), [getattr(Axis(), fields[0])]
        for kept in ((one.axis,), ()):
            value, ratio = min(values, key=partial(cost, kept=kept)), _SPACING
            helps = (
                cost(value, kept) < cost(choices[0], kept) + self._price_of(shaped(value)) - _TIE
            )
            for _ in range(_HALVINGS if helps else 0):
                ratio = math.sqrt(ratio)
                near = value, value / ratio, min(value * ratio, max(values))
                value = min(near, key=partial(cost, kept=kept))
            choices.append(value)
        value = min(choices, key=cost)
        promising = cost(value) < found.cost + self._price and shaped(value) != tuple(shape)
        return self.timed(shaped(value)) if promising else found, shaped(value)


def _trial_values(one: Evidence, field: str) -> list[float]:
    """Ever more of an effect, so that a tie goes to the least."""
    largest = float(np.abs(one.commands).max())
    if field in ("rise", "fall"):
        return list(np.maximum(largest / _RAMP_TIMES, _SPACING * _WEAKEST[one.axis]).tolist())
    if field == "top":
        return [largest * share for share in _TOP_SHARES]
    widest = min(_SPACING * largest, _WIDEST_DEADBAND[one.axis])
    return list((widest * _DEAD_SHARES[::-1]).tolist())


@native("f8[::1](f8[::1], b1[::1], f8, f8, f8, f8, f8, f8, f8)")
def _run(
    commands: np.ndarray,
    on_the_spot: np.ndarray,
    step: float,
    response_time: float,
    rise: float,
    fall: float,
    least: float,
    least_on_the_spot: float,
    top: float,
) -> np.ndarray:
    way, y = np.zeros(len(commands) + 1), commands[0]
    keep = math.exp(-step / response_time) if response_time > 0 else 0.0
    unbounded = min(rise, fall) * response_time if min(rise, fall) < math.inf else math.inf
    for index in range(len(commands)):
        size = abs(commands[index])
        dead = size < least or (on_the_spot[index] and size < least_on_the_spot)
        target = 0.0 if dead else math.copysign(min(size, top), commands[index])
        gap = target - y
        if abs(gap) < 1e-9:
            gone, y = target * step, target
        elif abs(gap) <= unbounded:  # as `follow`, without working out the exponential anew
            gone, y = target * step - response_time * gap * (1 - keep), target - gap * keep
        else:
            gone, y = follow(y, target, step, response_time, rise, fall)
        way[index + 1] = way[index] + gone
    return way


@native("f8[:, :, ::1](f8[::1], f8[:, ::1], f8[::1], f8, UniTuple(f8, 3), f8, f8)")
def _compare(
    way: np.ndarray,
    places: np.ndarray,
    measured: np.ndarray,
    step: float,
    gains: tuple[float, ...],
    gain_price: float,
    floor: float,
) -> np.ndarray:
    count = round(LONGEST_DELAY / step) + 1
    across, squares = np.zeros(count), np.zeros(count)  # the longest delay first
    for index in range(len(measured)):
        start, end = places[index]
        before, after = way[int(start) + 1 - count :], way[int(end) + 1 - count :]
        early, late, scale, seen = start % 1, end % 1, 1 / ((end - start) * step), measured[index]
        for k in range(count):
            gone = after[k] + late * (after[k + 1] - after[k])
            gone -= before[k] + early * (before[k + 1] - before[k])
            across[k] += gone * scale * seen
            squares[k] += (gone * scale) ** 2
    table, total = np.empty((2, 2, count)), 0.0
    for seen in measured:  # Numba's `sum` would import SciPy's linear algebra in mid-drive
        total += seen**2
    total += floor * len(measured)
    dearer, (gain, least, most) = math.exp(gain_price), gains
    for delay in range(count):
        product, square = across[count - 1 - delay], squares[count - 1 - delay]
        free = min(max(product / (square + 1e-12), least), most)
        kept = total - gain * (2 * product - gain * square)
        changed = dearer * (total - free * (2 * product - free * square))
        table[:, 0, delay], table[:, 1, delay] = math.log(kept), gain
        if changed < kept:
            table[0, 0, delay], table[0, 1, delay] = math.log(changed), free
    return table

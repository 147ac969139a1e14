"""Rolling out ways to drive among moving things, and pricing each in seconds lost.

A *policy* has two stages, each with an offset from the route's heading, a share of the top speed
and an end time. After them it follows the route. One with a *lane* keeps that far to the left of
someone head-on instead, until they have passed. Places and velocities are complex numbers.
"""

import cmath
import math
from typing import Any

import numba
import numpy as np

from ...geometry.field import Lattice, read, read_direction
from ...native import clipped, inlined, native, type_of

STEP, STEPS = 0.15, 30  # s, and their number

ROBOT = np.dtype(
    [
        ("place", "c16"),
        ("goal", "c16"),
        *((name, "f8") for name in ("heading", "speed", "turn_rate", "tolerance", "pace")),
        *((name, "f8") for name in ("max_speed", "reverse_speed", "acceleration", "deceleration")),
        *((name, "f8") for name in ("max_turn_rate", "turn_acceleration")),
        ("reaction", "f8"),  # s from a scan to the braking that it causes
        ("reach", "f8"),  # m round the axle that are kept from tracks, margin included
        ("half_width", "f8"),  # the same from obstacles
        ("stray", "f8"),  # m/s
        ("wariness", "f8"),  # how much the tracks are expected to swerve, from 0 to about 1
        ("steering", "f8"),  # s in which an error of the heading is taken up
        ("effort", "f8"),  # s that each second at the full turn acceleration costs
        ("comfort", "f8"),  # the share of the comfortable distances that is still asked for
    ]
)

_PATIENCE = 6.0  # s by which later gains and losses are discounted
_HIT, _FORESIGHT = 40.0, 2.0  # s that a touch costs now, and in which that falls to a third
_SPREAD, _SPREAD_GROWTH = 0.07, 0.13  # m and m/s: the gap at which that also falls to a third
_PERSONAL_SPACE, _CROWDING = 0.8, 0.8  # m; and s that each second at no distance costs
_IN_FRONT = 0.7  # s of its way ahead that count as a walker's own space
_IN_THEIR_LANE = 2.0  # s that each second in the way of someone head-on costs, or on the far side
_AGAINST_THE_ROUTE, _LANE = 0.45, 1.3  # the cosine, and the m to the side, of someone head-on
_MOVING_OVER = 0.9  # m ahead at which a robot makes for its lane
_WRONG_SIDE = 1.6  # times that cost, for passing someone on the left
_NEAR_A_WALL, _SCRAPING = 0.3, 0.5  # the same for obstacles, in m and s
_OVERHANG, _BRUSHING = 0.2, 4.0  # the same, for someone who stands and is wider than their legs
_BUMP, _UNSEEN = 4.0, 0.5  # s lost for each m/s at which a way ends at an obstacle, or unseen space
_IN_HAND = 0.04  # m that the certificate should have to spare
_SPARE, _CLOSE_CALL = 0.6, 3.0  # m; and what each second with none costs
_BRAKED = 15.0  # what each second costs in which the certificate would brake the robot
_SWERVE = 4.5  # the same, if a track would reach it before it is at rest by turning towards it
_STRUCK = 0.5  # of that, for a robot that is at rest already
_NOTICING = 0.25  # s that such a turn takes to show
_CRAWL = 0.1  # m/s
_ESCAPE_STEPS, _ESCAPE_SPARE = 8, 0.15  # and m
_TIGHT, _TIGHT_REACTION = 0.03, 0.12  # m of room that the cycle needs, and s to cover the rest
_STILL_TO_COME, _IN_THEIR_WAY = 6.0, 3.0  # s beyond the end; and s that it costs to stand there
_PASSING = 2.0  # s that it costs if they will only pass near
_HEMMED_IN = 0.6  # m of room, with less than which the robot cannot leave someone's lane
_GIVING_GROUND, _HERDED = 0.3, 100.0  # m that it may then retreat, and s for each further one
_BACKING = 0.7  # s that each second of reversing costs, since few robots see behind them
_FICKLE = 0.12  # s lost for each metre and second away from the last choice
_SEEN_BY_THEN = 1.5  # s after which space that has not been seen yet is hoped to be free
_BRISK = 1.5  # m/s; a track that is faster is taken to swerve no more
_DEEPEST = 1.5  # personal spaces of intrusion, beyond which it is no worse
_AT_REST_BEYOND, _SLOWING_OVER = 1.35, 0.9  # rad off its heading, as for the cycle's guide ...
_DODGE = 0.6  # ... but a dodge may be this much further off
_IN_SIGHT = 0.3  # m from the goal

_F, _C = numba.f8, numba.c16
_ROBOT, _LATTICE = numba.from_dtype(ROBOT), type_of(Lattice)


@inlined
def _size(vector: complex) -> float:
    """Several times quicker than `abs`, which guards against overflow."""
    return math.sqrt(vector.real**2 + vector.imag**2)


@inlined
def _closest(start: complex, end: complex) -> float:
    """How near a straight line comes to the origin."""
    move = end - start
    along = -(start * move.conjugate()).real / (move.real**2 + move.imag**2 + 1e-12)
    return _size(start + min(max(along, 0.0), 1.0) * move)


@inlined
def _distance(field: Lattice, place: complex) -> float:
    return read(field, place.real, place.imag, 0)


@inlined
def _route_at(route: Lattice, robot: Any, place: complex) -> tuple[float, float]:
    """The way left in m, and its heading. Beyond the field, it goes straight on."""
    way_x, way_y = read_direction(route, place.real, place.imag)
    way, axis = complex(way_x, way_y), complex(route.cos, route.sin)
    at = (place - complex(route.x, route.y)) * axis.conjugate()
    rows, columns, _ = route.values.shape
    x = clipped(at.real, 0.0, (columns - 1) * route.spacing)
    y = clipped(at.imag, 0.0, (rows - 1) * route.spacing)
    beyond = (at - complex(x, y)) * axis
    left = _distance(route, place) / robot.pace - (beyond * way.conjugate()).real
    near = _size(robot.goal - place) < _IN_SIGHT
    return left, cmath.phase(robot.goal - place if near else way)


@inlined
def _rooms(
    robot: Any, tracks: Any, time: float, place: complex, velocity: complex
) -> tuple[float, float, float]:
    """Roughly what the certificate would find, for a straight stop and for this instant. And how
    exposed that stop is to tracks that turn, from 0 to about 1 for each."""
    braking, room, now, exposed = _size(velocity) / robot.deceleration, np.inf, np.inf, 0.0
    lasts, end = robot.reaction + braking, place + velocity * (robot.reaction / 2 + braking / 2)
    for index in range(len(tracks)):
        motion = complex(tracks[index, 2], tracks[index, 3])
        centre = complex(tracks[index, 0], tracks[index, 1]) + time * motion
        needed, here = robot.reach + tracks[index, 4], _size(place - centre)
        if motion != 0:
            stray = robot.stray + tracks[index, 5]
            ahead = _size(end - centre - lasts * motion) - stray * lasts
            halted = _closest(end - centre, end - centre - lasts * motion)
            room = min(room, min(ahead, halted, here) - needed)
            now = min(now, here - needed - stray * robot.reaction)
            reach = _size(motion) * (lasts + _NOTICING)
            exposed += min(max(1 - (_size(end - centre) - needed) / reach, 0.0), 1.0)
        else:
            gap = _closest(place - centre, end - centre)
            if gap < here - 1e-9:
                room, now = min(room, gap - needed + _SPARE / 2), min(now, here - needed)
    return room, now, exposed


@inlined
def _close_calls(robot: Any, rooms: Any, path: Any) -> float:
    """The cost of having little room to stop in, now or after an escape."""
    cost = 0.0
    for step in range(STEPS):
        spare, on_the_way = rooms[step, 0], np.inf
        for later in range(step + 1, min(step + _ESCAPE_STEPS + 1, STEPS)):
            strayed = robot.stray * STEP * (later - step)
            on_the_way = min(on_the_way, rooms[later, 1] - strayed)
            spare = max(spare, min(rooms[later, 0] - strayed - _ESCAPE_SPARE, on_the_way))
        moving = min(max(abs(path[step, 3]), abs(path[step + 1, 3])) / _CRAWL, 1.0)
        rate = robot.comfort * _CLOSE_CALL * max(1 - spare / _SPARE, 0.0) ** 2 + _BRAKED * (
            spare < _IN_HAND
        )
        rate = moving * rate + max(moving, _STRUCK) * robot.wariness * _SWERVE * rooms[step, 2]
        cost += rate * STEP * math.exp(-step * STEP / _FORESIGHT)
    return cost


@inlined
def _meet(robot: Any, tracks: Any, time: float, start: complex, end: complex, risks: Any) -> float:
    """The discomfort of one step. Each track's risk is raised to that of this step."""
    discomfort = 0.0
    for index in range(len(tracks)):
        motion = complex(tracks[index, 2], tracks[index, 3])
        centre = complex(tracks[index, 0], tracks[index, 1]) + time * motion
        size, offset = robot.reach + tracks[index, 4], end - centre - STEP * motion
        if _size(offset) > size + 3 * _PERSONAL_SPACE:
            continue
        gap = _closest(start - centre, offset) - size
        spread = _SPREAD * (robot.comfort if motion == 0 else 1.0)
        spread += robot.wariness * _SPREAD_GROWTH * time * min(_size(motion), _BRISK)
        nearness = math.exp(-gap / spread) if gap > 0 else 1 - gap / robot.reach / 2
        risks[index] = max(risks[index], nearness * math.exp(-time / _FORESIGHT))
        intrusion = 1 - (_closest(offset, offset - _IN_FRONT * motion) - size) / _PERSONAL_SPACE
        if intrusion > 0:
            oncoming = (motion * (end - start).conjugate()).real < 0
            wrong_side = oncoming and (offset * motion.conjugate()).imag < 0
            discomfort += min(intrusion, _DEEPEST) ** 2 * (_WRONG_SIDE if wrong_side else 1.0)
    return float(robot.comfort * _CROWDING * discomfort)


@inlined
def _seen_by(track: Any, time: float, place: complex) -> complex:
    """How far the place is ahead of a track at that time, and how far to its left."""
    motion = complex(track[2], track[3])
    offset = place - complex(track[0], track[1]) - time * motion
    return offset * motion.conjugate() * (1 / (_size(motion) + 1e-9))


@inlined
def _head_on(robot: Any, tracks: Any, way: float) -> int:
    """The track that will first come at the robot against the route's heading, or else -1."""
    first, soonest = -1, np.inf
    for index in range(len(tracks)):
        motion = complex(tracks[index, 2], tracks[index, 3])
        robots, speed = _seen_by(tracks[index], 0.0, robot.place), _size(motion)
        against = -(motion * cmath.rect(1.0, -way)).real > _AGAINST_THE_ROUTE * speed
        if against and abs(robots.imag) < _LANE and 0 < robots.real < soonest * speed:
            first, soonest = index, robots.real / speed
    return first


@inlined
def _in_the_lane(robot: Any, track: Any, time: float, place: complex) -> float:
    """How far the robot is in the way of someone head-on, or has changed sides, from 0 to 1.

    Without this cost it would wait for them in the middle, and the noise of their heading would
    send it from side to side.
    """
    now, then = _seen_by(track, 0.0, robot.place), _seen_by(track, time, place)
    if not 0 < then.real < _STILL_TO_COME * math.hypot(track[2], track[3]):
        return 0.0
    changed = min(abs(now.imag) / robot.reach, 1.0) if now.imag * then.imag < 0 else 0.0
    return float(max(changed, 1 - abs(then.imag) / (robot.reach + track[4] + _OVERHANG)))


@inlined
def _put_off(robot: Any, tracks: Any, place: complex) -> float:
    """The cost of ending in someone's way, or backing off would always beat moving over."""
    cost = 0.0
    for index in range(len(tracks)):
        motion = complex(tracks[index, 2], tracks[index, 3])
        offset = place - complex(tracks[index, 0], tracks[index, 1]) - STEPS * STEP * motion
        if (offset * motion.conjugate()).real > 0:
            gap = (
                _closest(offset, offset - _STILL_TO_COME * motion) - robot.reach - tracks[index, 4]
            )
            close = _IN_THEIR_WAY * min(max(1 - gap / _OVERHANG, 0.0), 2.0)
            cost = max(cost, close + _PASSING * min(1 - gap / _PERSONAL_SPACE, 1.0))
    return cost


@inlined
def _herded(robot: Any, track: Any, place: complex, room: float, retreat: float) -> float:
    """The cost of fleeing down a corridor from someone head-on, and still ending in their lane.

    That would go on to the corridor's end. A robot that stands at the side lets them by or stops
    them, and a stand-off is then settled by making way.
    """
    seen = _seen_by(track, STEPS * STEP, place)
    in_lane = abs(seen.imag) < robot.reach + track[4] + _OVERHANG
    return _HERDED * max(retreat - _GIVING_GROUND, 0.0) if in_lane and room < _HEMMED_IN else 0.0


@native(
    numba.void(
        *(_ROBOT, _F[:, ::1], _LATTICE, _LATTICE, _LATTICE, _C[::1]),
        *(_F[:, ::1], _F[:, ::1], _F[:, :, ::1]),
    )
)
def roll_out(
    robot: Any,
    tracks: Any,
    route: Lattice,
    obstacles: Lattice,
    sensed: Lattice,
    last_choice: Any,
    policies: Any,
    costs: Any,
    paths: Any,
) -> None:
    """Fill in each policy's whole cost and the tracks' share, and its x, y, heading and speed.

    `last_choice` has places at the same steps, if any.
    """
    risks, rooms = np.zeros(len(tracks)), np.zeros((STEPS, 3))
    for number in range(len(policies)):
        policy, path = policies[number], paths[number]
        place, heading, speed, turn_rate = robot.place, robot.heading, robot.speed, robot.turn_rate
        left, way = _route_at(route, robot, place)
        room = min(_distance(obstacles, place), _distance(sensed, place))
        room, oncoming = room - robot.half_width, _head_on(robot, tracks, way)
        if policy[6] and oncoming < 0:
            costs[number] = np.inf
            continue
        lost, theirs, arrived, off, risks[:] = 0.0, 0.0, False, 0.0, 0.0
        rooms[:, :2], rooms[:, 2], left_at_first, retreat = np.inf, 0.0, left, 0.0
        for step in range(STEPS + 1):
            path[step, 0], path[step, 1] = place.real, place.imag
            path[step, 2], path[step, 3] = heading, speed
            to_goal, time = _size(robot.goal - place), step * STEP
            arrived |= to_goal < robot.tolerance and time >= policy[5]
            if arrived or step == STEPS:
                speed = 0.0
                continue
            stage = 0 if time < policy[2] else 3
            offset, share = (policy[stage], policy[stage + 1]) if time < policy[5] else (0.0, 1.0)
            if policy[6] and time < policy[5]:
                track = tracks[oncoming]
                seen, offset = _seen_by(track, time, place), 0.0
                if seen.real > -robot.reach:
                    aim = complex(-_MOVING_OVER, policy[6] - seen.imag)
                    way = cmath.phase(aim * complex(track[2], track[3]))
                else:
                    share = 1.0

            off = way + offset - heading
            off -= math.tau * math.floor(off / math.tau + 0.5)
            sharpest = min(robot.max_turn_rate, math.sqrt(robot.turn_acceleration * abs(off)))
            change = robot.turn_acceleration * STEP
            wanted = min(max(off / robot.steering, -sharpest), sharpest)
            turning = clipped(wanted - turn_rate, -change, change)
            turn_rate += turning
            facing = cmath.rect(1.0, heading + turn_rate * STEP / 2)

            wanted = share * (robot.max_speed if share > 0 else robot.reverse_speed)
            spare = _AT_REST_BEYOND + min(abs(offset), _DODGE) - abs(off)
            wanted *= min(max(spare / _SLOWING_OVER, 0.0), 1.0)
            wanted = min(wanted, (max(room, 0.0) + _TIGHT) / _TIGHT_REACTION)
            if time >= policy[5]:
                wanted = min(wanted, math.sqrt(robot.deceleration * to_goal))
            up, down = robot.acceleration * STEP, robot.deceleration * STEP
            up, down = (up, down) if speed >= 0 else (down, up)
            new = min(max(wanted, speed - down), speed + up)
            # One by one: Numba takes seconds to compile the error message of a row's assignment.
            velocity = facing * (speed + new) / 2
            rooms[step, 0], rooms[step, 1], rooms[step, 2] = _rooms(
                robot, tracks, time, place, velocity
            )

            end, weight = place + velocity * STEP, math.exp(-time / _PATIENCE)
            ahead = solid = _distance(obstacles, end)
            if time < _SEEN_BY_THEN:
                ahead = min(ahead, _distance(sensed, end))
            ahead -= robot.half_width
            if ahead < min(_TIGHT, room):
                lost += (
                    weight
                    * (_BUMP if solid - robot.half_width < 2 * _TIGHT else _UNSEEN)
                    * abs(speed)
                )
                end, new, ahead = place, 0.0, room
            discomfort = weight * STEP * _meet(robot, tracks, time, place, end, risks)
            if oncoming >= 0:
                lane = _in_the_lane(robot, tracks[oncoming], time, end)
                discomfort += weight * STEP * _IN_THEIR_LANE * lane * robot.comfort
            later, way = _route_at(route, robot, end)
            extra = _SCRAPING * max(1 - ahead / _NEAR_A_WALL, 0.0) ** 2
            extra += robot.comfort * _BRUSHING * max(1 - ahead / _OVERHANG, 0.0) ** 2 * (new != 0)
            extra += _BACKING * (new < 0) + robot.effort * (turning / change) ** 2
            lost += weight * (STEP * (1 + extra) + (later - left) / robot.max_speed) + discomfort
            if step + 1 < len(last_choice):
                lost += weight * STEP * _FICKLE * min(_size(end - last_choice[step + 1]), 1.0)
            theirs += discomfort
            place, heading, speed = end, heading + turn_rate * STEP, new
            left, room, retreat = later, ahead, max(retreat, later - left_at_first)
        danger = _close_calls(robot, rooms, path) + (
            0.0 if arrived else _put_off(robot, tracks, place)
        )
        if oncoming >= 0:
            danger += _herded(robot, tracks[oncoming], place, room, retreat)
        for risk in risks:
            danger += _HIT * risk
        lost, theirs = lost + danger, theirs + danger
        costs[number, 0] = lost + (0.0 if arrived else abs(off) / robot.max_turn_rate / 4)
        costs[number, 1] = theirs

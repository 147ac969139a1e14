"""Small maps and drives for the tests."""

import math

import numpy as np

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.maps.types import CircleMap, GridMap
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

LONG = {"robot.footprint": "[[0.45, 0.25], [-0.45, 0.25], [-0.45, -0.25], [0.45, -0.25]]"}
FAST = {"robot.max_speed": 1.5, "robot.max_acceleration": 1.5}
LAGGY = {
    "robot.max_speed": 1.0,
    "robot.command_delay": 0.1,
    "robot.response_time": 0.2,
    "robot.max_turn_acceleration": 4.0,
}


def room(*boxes, size=(8.0, 6.0), resolution=0.05, value=100):
    """An empty grid with boxes (x0, y0, x1, y1) filled in."""
    cells = np.zeros((round(size[1] / resolution), round(size[0] / resolution)), np.int8)
    for box in boxes:
        x0, y0, x1, y1 = (round(side / resolution) for side in box)
        cells[y0:y1, x0:x1] = value
    return GridMap(cells, resolution)


def wall_with_door(width, x=4.0, y=3.0):
    return (x, 0, x + 0.1, y), (x, y + width, x + 0.1, 6)


def three_rooms():
    """In a row, with doors of 0.8 m that are not in line."""
    walls = (3, 0, 3.1, 3.6), (3, 4.4, 3.1, 6), (6, 0, 6.1, 1.2), (6, 2, 6.1, 6)
    return room(*walls, size=(9, 6))


def circles(*rows, bounds=(0, 0, 8, 6)):
    return CircleMap(np.array(rows, float).reshape(-1, 3), bounds)


def drive(world, start, goal, overrides=None, preset="default", mapped=True, **options):
    config = load_config(preset, overrides)
    navigator = Navigator(config, world if mapped else None)
    if goal is not None:
        navigator.set_goal(*goal)
    return Drive(navigator, Truth(world, config.map), start, **options)


def situation(run, x=None, speed=None):
    """What the method was given in the last cycle, for another state or range of speeds."""
    method, cycle = run.navigator._controller._method, run.navigator._controller.certificate.cycle
    cycle = cycle._replace(x=x or cycle.x, speeds=(-speed, speed) if speed else cycle.speeds)
    return method._situation(cycle, method._unguided)


def put(run, *boxes):
    """Boxes (x, y, length, width, height) by their centres, in place of those before."""
    rows = [(x - a / 2, y - b / 2, x + a / 2, y + b / 2, top) for x, y, a, b, top in boxes]
    run.truth = Truth(run.truth.world, run.navigator.config.map, rows)


def assert_arrives(run, goal, duration=60.0):
    """By the true plant and the true geometry."""
    record, config = run.run(duration), run.navigator.config
    assert record.status == "reached", (record.reason, run.base.pose)
    assert not record.contact
    assert math.dist(run.base.pose[:2], goal[:2]) <= config.goal.position_tolerance
    if len(goal) == 3:
        assert (
            abs(math.remainder(run.base.pose[2] - goal[2], math.tau)) <= config.goal.yaw_tolerance
        )
    assert record.in_bounds(config)
    return record

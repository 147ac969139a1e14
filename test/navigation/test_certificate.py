"""Every `navigating` command's plan keeps the margin, as `oracle.py` integrates and judges it."""

import cmath
import math

import numpy as np
import pytest
from oracle import BEAMS, STEP, Plant, World
from scenes import circles, drive, room

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.maps.types import CircleMap

RATE, DURATION = 100, 7.0  # Hz and s
BOUNDS, START, GOAL = (0, 0, 14, 7), (1.5, 3.5), (12.5, 2.5)


def random_robot(random):
    values = {
        "control_rate": RATE,
        "robot.radius": random.uniform(0.1, 0.4),
        "robot.max_speed": random.choice((0.15, 0.5, 1.0, 2.0, 2.4)),
        "robot.max_reverse_speed": random.choice((0.0, 0.3)),
        "robot.max_acceleration": random.choice((0.4, 0.5, 1.0, 3.0)),
        "robot.max_turn_rate": random.uniform(0.8, 2.5),
        "robot.max_turn_acceleration": random.choice((0, 0, 2, 6)),
        "robot.command_delay": random.choice((0, 0, 0.05, 0.15)),
        "robot.response_time": random.choice((0, 0, 0.05, 0.2)),
        "safety.margin": random.uniform(0.02, 0.15),
    }
    front, back, side = random.uniform((0.2, 0.1, 0.15), (0.55, 0.4, 0.3)).tolist()
    corners = [(front, side), (-back, side), (-back, -side), (front, -side)] * random.integers(2)
    return values | {"robot.footprint": corners}


def random_circles(random):
    rows = random.uniform((2, 0, 0.1), (13, 7, 0.6), (random.integers(6, 16), 3))
    to_ends = [np.hypot(*(rows[:, :2] - end).T) for end in (START, GOAL)]
    return rows[np.minimum(*to_ends) > rows[:, 2] + 1]


def change_something(navigator, random):
    """The result is the speed that a driver asks for from now on, if there is one."""
    match random.integers(7):
        case 0 | 1:
            navigator.update({"robot.max_speed": random.choice((0.3, 1.5, 2.0))})
        case 2:
            navigator.set_speed_limit(random.uniform(0.2, 1.0))
        case 3:
            navigator.set_goal(*random.uniform((1, 1, -3), (13, 6, 3)))
        case 4:
            navigator.set_path(random.uniform((1, 1), (13, 6), (3, 2)))
        case 5:
            navigator.spin(random.uniform(-3, 3))
        case 6:
            return random.uniform((-1, -1), (2.5, 1))
    return None


def least_spare(seed):
    """Over the margin, among `navigating` plans; their number; and the robot's own least gap."""
    random = np.random.default_rng(seed)
    values, fixed = random_robot(random), random_circles(random)
    world = World(fixed, BOUNDS)
    config, mapped, senses = load_config("default", values), seed % 3 > 0, seed % 3 < 2
    navigator = Navigator(config, CircleMap(world.circles, BOUNDS) if mapped else None)
    corners, robot = values["robot.footprint"], config.robot
    body = corners, 0.0 if corners else robot.radius
    body_reach = max((math.hypot(*corner) for corner in corners), default=robot.radius)
    plant = Plant(
        (*START, random.uniform(-1, 1)), 1 / RATE, robot.command_delay, robot.response_time
    )
    navigator.set_goal(*GOAL, random.uniform(-3, 3))
    changes, driver = random.integers(RATE, DURATION * RATE, 2), None
    spares, states = [], []
    for cycle in range(round(DURATION * RATE)):
        time, state = cycle / RATE, plant.state
        if cycle in changes:
            driver = change_something(navigator, random)
        if mapped and cycle % RATE == RATE - 1:  # something turns up, perhaps too near to miss
            way = body_reach + 0.35 + random.uniform(0.3, 1.2) * state[3] ** 2 / robot.deceleration
            place = complex(*state[:2]) + cmath.rect(way, state[2] + random.uniform(-0.5, 0.5))
            world = World([*fixed, (place.real, place.imag, 0.15)], BOUNDS)
            navigator.set_map(CircleMap(world.circles, BOUNDS))
        if driver is not None:
            navigator.set_velocity(time, *driver)
        if senses and cycle % 10 == 0:
            geometry = -math.pi, math.tau / BEAMS, 0.05, 20.0
            navigator.observe_scan(time, state[:3], world.scan(state), *geometry)
        command = navigator.step(time, state[:3], *state[3:])
        if command.status == "navigating":
            controller = navigator._controller  # whose horizon and speed limits complete the plan
            rest = controller.horizon, controller.certificate.cycle.speeds, robot.deceleration
            spares.append(world.gap(plant.under(command, *rest), *body) - config.safety.margin)
        plant.send(command.linear, command.angular)
        states.append(state)
    return (
        min(spares, default=math.inf),
        len(spares),
        World(fixed, BOUNDS).gap(np.array(states), *body),
    )


@pytest.mark.parametrize("seed", range(12))
def test_every_plan_keeps_the_margin_for_random_robots_scenes_and_changes(seed):
    spare, plans, gap = least_spare(seed)
    assert plans > RATE / 2 and spare >= 0 and gap > 0


@pytest.mark.parametrize(("speed", "acceleration"), [(2.0, 0.5), (2.4, 0.4), (2.0, 3.0)])
def test_the_flow_lies_within_2_mm_of_its_plans_true_path(speed, acceleration):
    robot = {"robot.max_speed": speed, "robot.max_acceleration": acceleration, "control_rate": 50}
    world = room((8, 0, 9, 10), (16, 6, 17, 16), size=(26, 16))
    run = drive(world, (1, 2, 1.5), (24, 13, 0), robot)
    for _ in range(60):
        command, horizon = [run.step() for _ in range(10)][-1], run.navigator._controller.horizon
        plant = Plant(command.flow[0, [0, 1, 3]], 0.02, 0, 0)
        path = plant.under(command, horizon, (-0.2, speed), acceleration)
        times = np.linspace(0, horizon - command.gamma, len(command.flow))
        true = [np.interp(times, STEP * np.arange(len(path)), path[:, axis]) for axis in (0, 1)]
        assert np.hypot(*(command.flow[:, :2].T - true)).max() < 0.002


def test_a_robot_that_settles_inside_its_margin_does_not_say_navigating():
    run = drive(room(), (1, 3, 0), (2, 3), {"robot.response_time": 0.3})
    run.run(10, lambda _: run.base.pose[0] > 1.5 and not run.record["linear"][-1])
    run.navigator.set_map(room((2.2, 0, 3, 6)))
    commands = [run.step() for _ in range(50)]
    assert min(one.psi_m for one in commands) < 0
    assert all(one.psi_m >= 0 for one in commands if one.status == "navigating")


def test_a_swerve_that_keeps_the_margin_goes_before_a_stop_that_nearly_does():
    """For each place of a post that turns up, on a robot that has been told to stop."""
    swerved = 0
    for gap in np.arange(0.55, 0.7, 0.005):
        run = drive(circles(), (1, 3, 0), (7, 3), {"robot.max_speed": 1.0, "control_rate": 50})
        run.run(1.5)
        run.navigator.set_map(circles((run.base.pose[0] + gap + 0.1, 3.15, 0.1)))
        run.navigator.cancel()
        command = run.step()
        assert command.psi_m >= 0
        swerved += abs(command.theta[:, 1]).max() > 1
    assert swerved

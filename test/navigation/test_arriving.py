"""The last centimetres, and the first."""

import math

import pytest
from scenes import assert_arrives, drive, room

from flowbarrier_ros.geometry.pose import compose, invert
from flowbarrier_ros.sim.base import Flaws
from flowbarrier_ros.sim.lidar import Lidar

BOX = {"robot.footprint": "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"}


@pytest.mark.parametrize("goal", [(4.6, 3, 2), (4, 3, 0.15), (4.6, 3, -0.2)])
@pytest.mark.parametrize(
    "flaws",
    [
        Flaws(min_turn_rate=0.4),
        Flaws(0.1, deadband=0.4 / 3, min_turn_rate=0.4, pose_noise=0.002),
        Flaws(response_time=0.2, twist_gain=0.0),
    ],
    ids=["sticks", "deadband", "no twist"],
)
def test_reached_means_at_rest_within_both_tolerances(flaws, goal):
    run = drive(room(), (4, 3, 0), goal, flaws=flaws)
    run.run(20, until=lambda command: command.status == "reached")
    pose = run.base.pose
    assert_arrives(run, goal, 1.0)
    assert math.dist(pose, run.base.pose) < 0.015


@pytest.mark.parametrize("short_by", [0.3, 0.36, 0.42, 0.48])
def test_a_turn_that_the_base_broke_off_while_the_computer_stalled_is_finished(short_by):
    lagging = {"robot.command_delay": 0.1, "robot.response_time": 0.05, "robot.smoothness": 0.5}
    run = drive(room(), (4, 3, 0), (4, 3, 2), lagging, flaws=Flaws(0.1, 0.05, timeout=0.25))
    run.run(10, lambda _: run.base.pose[2] > 2 - short_by)
    run.gaps = lambda _: 0.55
    run.step()
    run.gaps = None
    assert_arrives(run, (4, 3, 2))


def test_it_does_not_swing_out_towards_a_wall():
    goal = 6, 0.2, math.pi / 2
    run = drive(room(), (1, 0.2, 0), goal, preset="unicycle")
    assert assert_arrives(run, goal).clearance.min() > 0.15


@pytest.mark.parametrize("goal", [(7.79, 3), (7.79, 3.5, 2.0)])
def test_a_goal_a_centimetre_short_of_touching_a_wall(goal):
    assert assert_arrives(drive(room(), (6.8, 3, 0), goal), goal).clearance.min() >= 0.05


@pytest.mark.parametrize(
    ("start", "options"),
    [((2, 0.22, 0), {}), ((7.4, 0.22, 0), {"lidar": Lidar(360, 6.26, 5, 0.005)})],
    ids=["forwards", "backwards with a lidar"],
)
def test_a_long_robot_side_on_to_a_wall_edges_away(start, options):
    goal = start[0] - 0.5, 1.2
    run = drive(room(), start, goal, BOX | {"control_rate": 100}, **options)
    assert assert_arrives(run, goal).clearance.min() >= 0.01


def test_it_does_not_edge_along_a_wall_that_it_all_but_touches():
    record = drive(room(), (2, 0.205, 0), (4, 2), BOX | {"goal.progress_timeout": 3}).run(5)
    assert record.status == "stuck" and record.clearance.min() > 0.004


class Wandering:
    """A localiser whose error goes round with the robot's heading, as AMCL's does on the spot."""

    name, rate = "localiser", 3.0

    def __init__(self, phase):
        self.phase = phase

    def locate(self, true, odometry):
        error = compose((0, 0, true[2] + self.phase), (0.06, 0, 0))
        return compose((true[0] + error[0], true[1] + error[1], true[2]), invert(odometry))


@pytest.mark.parametrize("phase", [0.0, 1.6, 3.1])
def test_it_does_not_circle_after_a_localiser_that_wanders_as_it_turns(phase):
    run = drive(
        room(), (3, 2.5, 1.57), (3, 3.5, 0), preset="turtlebot3", localiser=Wandering(phase)
    )
    assert run.run(12).status == "reached"
    assert math.dist(run.base.pose[:2], (3, 3.5)) < 0.06 + 0.05 and abs(run.base.pose[2]) < 0.1

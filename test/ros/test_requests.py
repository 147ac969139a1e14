"""What lies behind Nav2's actions, with no ROS: a request's feedback and its ending."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scenes import FAST, drive, put, room

from flowbarrier_ros import InputError
from flowbarrier_ros.errors import Failure
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.geometry.pose import IDENTITY
from flowbarrier_ros.input_limits import MOST_WAYPOINTS
from flowbarrier_ros.ros.errands import PathRequest, Pause
from flowbarrier_ros.ros.nav2.error_codes import error_code
from flowbarrier_ros.ros.requests import Refused, Request, RequestQueue, follow, go_to
from flowbarrier_ros.sim.lidar import Lidar


class Node:
    def __init__(self, **overrides):
        self.run = drive(room((4, 4, 5, 5)), (1, 1, 0), None, FAST | overrides)
        self.queue = RequestQueue()
        self.queue.navigator = self.run.navigator

    def send(self, *rows, start=go_to, frames=("",), **options):
        request = Request(
            start, np.array(rows, float).reshape(-1, 3), frames, awaited=True, **options
        )
        self.queue.submit(request)
        return request

    def cycles(self, request, duration=20):
        def after(command):
            self.queue.watch(self.run.base.time, command, IDENTITY)
            self.queue.take()
            try:
                self.queue.place("map", lookup)
            except (InputError, Refused) as error:
                self.error = error
            return request.ending is not None

        self.run.run(duration, after)
        return request.ending


def lookup(frame):
    if frame not in ("", "map", "dock"):
        raise InputError(f"no transform between map and {frame}")
    return (3.0, 1.0, math.pi / 2) if frame == "dock" else IDENTITY


def test_a_goal_in_another_frame_gives_feedback_and_succeeds():
    node = Node()
    request = node.send((1, 0, 0), frames=["dock"])
    assert node.cycles(request, 1.0) is None
    assert request.feedback.progress.distance == pytest.approx(1.7, abs=0.3)
    assert math.dist(request.feedback.pose[:2], node.run.base.pose[:2]) < 0.2
    assert node.cycles(request).failure is None
    assert node.run.base.pose == pytest.approx((3, 2, math.pi / 2), abs=0.1)


def test_a_new_request_replaces_the_old_without_a_stop():
    node = Node()
    first = node.send((1, 1, 0), (7, 1, math.nan), start=follow)
    node.cycles(first, 1.5)
    second = node.send((2, 1, 0), (6, 1, math.nan), start=follow)
    assert node.cycles(second).failure is None and first.ending.failure is Failure.CANCELLED
    assert node.run.record["speed"][300:500].min() > 1.2


def test_a_cancelled_request_stops_the_robot():
    node = Node()
    request = node.send((7, 1, 0))
    node.cycles(request, 1.0)
    request.cancelled = True
    assert node.cycles(request).failure is Failure.CANCELLED
    assert node.run.run(1.5).status == "idle" and not node.run.base.speed


@pytest.mark.parametrize(
    ("action", "rows", "options", "code"),
    [
        ("navigate_to_pose", [(4.5, 4.5, 0)], {}, 206),
        ("navigate_through_poses", [(40, 1, 0)], {}, 304),
        ("navigate_to_pose", [(2, 1, 0)], {"frames": ["moon"]}, 202),
        ("follow_path", [], {"start": follow}, 103),
        ("spin", [], {"start": lambda robot, _: robot.spin(9), "allowance": 0.5}, 701),
        ("backup", [], {"start": lambda robot, _: robot.back_up(2, 0.2)}, 714),
    ],
)
def test_a_failure_has_nav2s_code_and_leaves_no_goal_behind(action, rows, options, code):
    node = Node()
    ending = node.cycles(node.send(*rows, **options))
    assert error_code(action, ending.failure) == code and ending.reason
    node.run.navigator.set_map(room(size=(50, 6)))
    node.run.run(1.0)
    assert not node.run.navigator.has_goal and not node.run.record["linear"][-1]


def test_a_request_does_not_wait_for_ever_for_an_input():
    node = Node(**{"lidar.required": True, "goal.wait_timeout": 2})
    ending = node.cycles(node.send((2, 1, 0)))
    assert ending.failure is Failure.NO_INPUT and "no usable scan" in ending.reason


def test_a_path_that_is_sent_anew_each_second_does_not_wait_for_ever_either():
    node = Node(**{"lidar.required": True, "goal.wait_timeout": 2})
    endings = [node.cycles(node.send((1, 1, 0), (7, 1, 0), start=follow), 0.9) for _ in range(3)]
    assert endings[-1] and endings[-1].failure is Failure.NO_INPUT


def path_for(node, *rows, has_start=False, frames=("",)):
    with ThreadPoolExecutor(1) as searches:
        asked = PathRequest(np.array(rows, float), list(frames), has_start, searches)
        node.queue.submit(asked)
        node.run.run(3, lambda command: node.cycles(asked, 0.01) or asked.frame)
    return asked


def test_a_path_goes_round_what_is_mapped_and_sensed_and_leaves_the_goal_alone():
    node = Node()
    node.run.lidar = Lidar()
    put(node.run, (2.5, 2.5, 0.6, 0.6, 1))
    driving = node.send((7, 1, math.nan))
    node.cycles(driving, 0.5)
    asked = path_for(node, (1, 1, 0), (6, 5.5, math.nan), (7, 3, 2.0), has_start=True)
    assert asked.ending.failure is None and asked.frame == "map"
    assert asked.path[0, :2].tolist() == [1, 1] and asked.path[-1] == pytest.approx((7, 3, 2))
    assert np.hypot(*(asked.path[:, :2] - (6, 5.5)).T).min() < 0.01
    assert np.hypot(*np.diff(asked.path[:, :2], axis=0).T).max() < 0.06
    assert node.run.truth.clearance(Body(0.2), asked.path).min() > 0.05
    assert node.cycles(driving).failure is None and node.run.base.pose[0] > 6.8


@pytest.mark.parametrize(
    ("goal", "frame", "failure"),
    [
        ((4.5, 4.5, 0), "", Failure.GOAL_BLOCKED),
        ((40, 1, 0), "", Failure.GOAL_OFF_MAP),
        ((1, 0, 0), "moon", Failure.NO_TRANSFORM),
    ],
)
def test_a_path_that_cannot_be_had_says_why(goal, frame, failure):
    assert path_for(Node(), goal, frames=[frame]).ending.failure is failure


def test_a_path_to_where_the_robot_stands_is_that_pose():
    assert path_for(Node(), (1, 1, 0.5)).path[-1] == pytest.approx((1, 1, 0.5))


def test_a_wait_ends_on_time_and_does_not_stop_the_robot():
    node = Node()
    node.send((7, 1, 0))
    node.queue.submit(wait := Pause(2.0))
    assert node.cycles(wait).failure is None and wait.elapsed == pytest.approx(2, abs=0.02)
    assert node.run.base.speed > 0.4


def test_driving_ahead_stops_short_of_a_wall_and_says_so():
    node = Node()
    request = node.send(start=lambda navigator, _: navigator.drive_ahead(9.0, 1.0))
    assert node.cycles(request).failure is Failure.COLLISION_AHEAD
    assert "ahead" in request.ending.reason and not node.run.record.contact


def test_a_path_from_inside_a_keep_out_zone_still_goes_round_the_walls():
    node = Node()
    node.run.navigator.set_keepout_mask(room((0, 0, 1.5, 1.5)))
    node.cycles(node.send((1, 3, 0)), 0.3)
    path = path_for(node, (5.8, 5.5, 0)).path
    assert path[-1, 0] == 5.8 and node.run.truth.clearance(Body(0.2), path).min() > 0.05


@pytest.mark.parametrize("count", [0, MOST_WAYPOINTS + 1])
def test_a_path_to_no_poses_or_too_many_is_refused_before_it_reaches_the_cycle(count):
    with pytest.raises(InputError, match="there must be 1 to"):
        PathRequest(np.zeros((count, 3)), [""], False, None)

import math

import numpy as np
import pytest

from flowbarrier_ros import InputError, load_config
from flowbarrier_ros.perception.obstacles.memory import ObstacleMemory
from flowbarrier_ros.perception.obstacles.sensed import Context, Observation
from flowbarrier_ros.perception.sensors.cloud import Cloud
from flowbarrier_ros.perception.sensors.scan import Scan

HERE = (0.0, 0.0, 0.0)


class Memory:
    """Its messages come ten times a second."""

    def __init__(self):
        self._memory, self._time = ObstacleMemory(load_config()), 0.0

    def scan(self, ranges, pose=HERE, angles=(-0.5, 0.01), near=0.3, times=1, **options):
        ranges = np.broadcast_to(ranges, np.shape(ranges) or 101)
        return self._observe(
            lambda t: Scan.checked(t, pose, ranges, *angles, near, 5.0), times, **options
        )

    def cloud(self, *parts, pose=HERE, times=1):
        points = np.vstack([np.zeros((0, 3)), *parts]) - (pose[0], 0, 0)
        return self._observe(lambda t: Cloud.checked(t, pose, points), times, False, "points")

    def _observe(self, make, times, unseen_blocks=True, sensor="scan"):
        for _ in range(times):
            self._time += 0.1
            message = make(self._time)
            seen = [Observation(sensor, message, [message.sensor])]
            sensed = self._memory.observe(seen, Context(6.0, unseen_blocks))
        return sensed


@pytest.fixture
def memory():
    return Memory()


def room_at(sensed, x, y=0.0):
    return float(sensed.distance.at(np.array([x, y])))


def nearer_than(sensed, distance):
    return int((np.hypot(*sensed.points.T) < distance).sum())


def middle(reading, rest, beams=1):
    return np.where(np.abs(np.arange(101) - 50) <= beams // 2, reading, rest)


@pytest.mark.parametrize(
    ("reading", "free", "obstacle"),
    [
        (3.0, True, 3.0),
        (math.inf, True, None),
        (7.0, True, None),
        (-math.inf, False, 0.3),
        (math.nan, False, None),
        (0.0, False, None),
        (0.25, False, None),
        (-1.0, False, None),
    ],
)
def test_readings_follow_rep_117(memory, reading, free, obstacle):
    sensed = memory.scan(reading)
    assert (room_at(sensed, 2) > 0.5) == free
    assert room_at(sensed, 5.2) == 0
    if obstacle is None:
        assert len(sensed.points) == 0
    else:
        np.testing.assert_allclose(np.hypot(*sensed.points.T), obstacle, atol=0.02)


def test_returns_from_its_own_body_are_neither_obstacles_nor_free_space_though_noisy(memory):
    memory.scan(middle(0.19, 4.0, 41), near=0.05)
    sensed = memory.scan(middle(0.23, 4.0, 41), near=0.05)
    assert nearer_than(sensed, 1) == 0
    assert room_at(sensed, 1) == 0


@pytest.mark.parametrize(
    ("reading", "least", "most"), [(4.0, 2, 3), (math.inf, 25, 31), (9.0, 25, 31)]
)
def test_a_return_behind_it_clears_a_thing_far_sooner_than_no_return(memory, reading, least, most):
    known = len(memory.scan(2.0, times=5).points)
    assert nearer_than(memory.scan(reading, times=least), 3) == known > 50
    assert nearer_than(memory.scan(reading, times=most - least), 3) == 0


def test_silence_clears_nothing_on_a_lidar_that_can_say_no_return(memory):
    memory.scan(np.r_[np.full(3, math.inf), np.full(98, 2.0)])
    assert len(memory.scan(middle(math.nan, 2.0, 41), times=50).points) > 70


def lie(memory):
    for beam in (10, 20, 30, 40, -1):
        memory.scan(np.where(np.arange(101) == beam, 1.0, 4.0))


def test_a_stray_inf_does_not_change_what_zeros_mean(memory):
    memory.scan(np.r_[math.inf, middle(2.0, 4.0, 21)[1:]])
    assert nearer_than(memory.scan(middle(0.0, 4.0, 25), times=15), 3) == 0


def test_a_thin_thing_that_reads_at_scattered_ranges_blocks_by_its_bearing(memory):
    lie(memory)
    near = [nearer_than(memory.scan(middle(reading, 4.0)), 3) for reading in (1.3, 1.0, 1.2, 0.8)]
    assert near[0] == 0 and near[-1] > 0


def test_a_scan_with_no_noise_may_stay_the_same_along_a_corridor(memory):
    angles = -2.005 + 0.04 * np.arange(101)
    memory.scan(3.0)
    for x in (0.0, 0.1, 0.2):
        sensed = memory.scan(0.6 / np.abs(np.sin(angles)), (x, 0, 0), (angles[0], 0.04))
    assert not sensed.faults


def test_zeros_where_there_has_never_been_a_return_may_be_a_mask(memory):
    assert room_at(memory.scan(middle(0.0, 2.0, 41), times=5), 1) == 0


def test_only_the_sensor_that_saw_a_thing_clears_it(memory):
    memory.scan(2.0, sensor="camera")
    assert nearer_than(memory.scan(4.0, times=10), 3) > 50
    assert nearer_than(memory.scan(4.0, sensor="camera"), 3) == 0


def test_a_narrow_scan_does_not_clear_what_it_may_be_looking_over(memory):
    memory.scan(middle(0.9, 4.0, 21), times=3)
    assert nearer_than(memory.scan(3.7, (0.3, 0, 0), times=10), 2) > 5
    assert nearer_than(memory.scan(4.0, times=3), 2) == 0


def test_what_leaves_the_view_is_remembered(memory):
    memory.scan(2.0)
    turned = memory.scan(math.inf, (0, 0, math.pi), times=50, unseen_blocks=False)
    assert room_at(turned, 1.5) == pytest.approx(0.5, abs=0.04)
    assert len(memory.scan(math.inf, (30, 0, 0)).points) == len(turned.points)


def test_reversed_angles_see_the_same(memory):
    ranges = np.linspace(1, 4, 101)
    other = Memory().scan(ranges[::-1], angles=(0.5, -0.01))
    np.testing.assert_allclose(
        memory.scan(ranges).distance.values, other.distance.values, atol=0.03
    )


@pytest.mark.parametrize("failed", [math.nan, 0.0, math.inf])
def test_one_dropped_beam_leaves_no_spoke_and_no_hole(memory, failed):
    sensed = memory.scan(middle(failed, 4.0))
    assert room_at(sensed, 2) > 0.8 and room_at(sensed, 4.5) == 0


def test_a_long_journey_keeps_what_is_near(memory):
    for x in range(0, 200, 4):
        sensed = memory.scan(2.0, (x, 0, math.pi / 2))
    assert room_at(sensed, 192, 1.5) == pytest.approx(0.5, abs=0.04)
    assert sensed.points[:, 0].min() > 140


def test_a_thin_obstacle_between_two_beams_is_given_time(memory):
    memory.scan(middle(2.0, 4.0), angles=(-2.5, 0.05))
    near = [nearer_than(memory.scan(4.0, angles=(-2.475, 0.05)), 3) for _ in range(35)]
    assert (near[10], near[-1]) == (1, 0)


def test_a_reading_between_an_edge_and_its_background_is_no_obstacle(memory):
    ranges = np.hypot(*memory.scan(np.r_[np.full(50, 1.0), 2.0, np.full(50, 3.0)]).points.T)
    assert not ((ranges > 1.1) & (ranges < 2.9)).any()


def test_a_lone_return_needs_a_second_only_from_a_sensor_that_has_lied(memory):
    assert nearer_than(memory.scan(middle(1.0, 4.0)), 3) == 1
    lie(memory)
    assert nearer_than(memory.scan(middle(1.0, 4.0)), 3) == 0
    assert nearer_than(memory.scan(middle(1.0, 4.0)), 3) == 1
    assert nearer_than(memory.scan(middle(0.7, 4.0, 11)), 0.8) > 2
    memory.scan(4.0, times=100)
    assert nearer_than(memory.scan(middle(1.0, 4.0)), 3) == 1


def face(x, bottom, top, half=0.2):
    y, z = np.meshgrid(np.arange(-half, half, 0.005), np.arange(bottom, top, 0.02))
    return np.c_[np.full(y.size, x), y.ravel(), z.ravel()]


def floor(nearest):
    r, a = np.meshgrid(np.arange(nearest, 3.5, 0.05), np.arange(-0.6, 0.6, 0.005))
    return np.c_[(r * np.cos(a)).ravel(), (r * np.sin(a)).ravel(), np.zeros(r.size)]


def test_a_cloud_blocks_only_between_its_two_heights_and_not_with_invalid_points(memory):
    invalid = [[0, 0, 0.3], [math.nan, 1, 0.3], [1, 1, math.inf], [1e30, 0, 0.3], [0.1, 0.1, 0.3]]
    sensed = memory.cloud(floor(0.6), face(1, 2, 2.4), face(2, 0.7, 0.75), invalid)
    np.testing.assert_allclose(sensed.points[:, 0], 2, atol=1e-6)
    assert len(sensed.points) >= 16


@pytest.mark.parametrize(
    ("thing", "robot", "stays"),
    [
        (face(1.5, 0.1, 0.15), 0.5, False),
        (face(1.5, 0.1, 0.15), 1.0, True),
        (face(1.5, 0.7, 0.75), 0.0, False),
        (face(1.5, 0.7, 0.75), 0.5, True),
        (face(1.5, 0.4, 1.4), 0.7, False),
    ],
    ids=[
        "box-on-seen-floor",
        "box-under-the-view",
        "table-top",
        "table-top-over-the-view",
        "person",
    ],
)
def test_a_cloud_clears_only_what_would_be_in_its_view(memory, thing, robot, stays):
    memory.cloud(floor(0.7), thing, times=3)
    sensed = memory.cloud(floor(0.7) + (robot, 0, 0), pose=(robot, 0, 0), times=5)
    assert bool(len(sensed.points)) == stays


def test_an_empty_cloud_is_a_fault_only_from_a_sensor_that_sees_the_floor(memory):
    memory.cloud(face(1.5, 0.1, 1))
    sensed = memory.cloud(times=15)
    assert not sensed.faults and not len(sensed.points)
    memory.cloud(floor(0.7))
    assert memory.cloud().faults == {"points": "it has no valid points"}


def test_the_foot_of_a_thing_is_not_the_floor(memory):
    memory.cloud(face(1.5, 0.04, 1))
    assert not memory.cloud().faults


def test_a_camera_may_see_nothing_from_right_before_a_wall(memory):
    memory.cloud(floor(0.5), face(1.5, 0.1, 1, 1))
    assert not memory.cloud([[math.nan] * 3], pose=(1.2, 0, 0)).faults
    assert memory.cloud([[math.nan] * 3], pose=(1.2, 0, 3)).faults


def test_flying_pixels_behind_an_edge_are_no_obstacles(memory):
    veil = np.linspace(1, 3, 500)[:, None] * (1, 0.2, 0) + (0, 0, 0.5)
    x = memory.cloud(face(1, 0.1, 1), veil, face(3, 0.1, 1, 2)).points[:, 0]
    assert not ((x > 1.15) & (x < 2.85)).any()


@pytest.mark.parametrize("points", [np.ones((5, 2)), np.ones(3), "many", [[1, 2], [3]]])
def test_a_malformed_cloud_is_refused(points):
    with pytest.raises(InputError, match="cloud"):
        Cloud.checked(0.0, HERE, points)


def test_a_cloud_does_not_change_with_its_callers_array():
    points = np.ones((4, 3), np.float32)
    cloud, points[:] = Cloud.checked(0.0, HERE, points), 0
    assert cloud.points.all()


def test_a_repeated_scan_is_a_fault_after_motion_but_not_after_a_jump_of_the_odometry(memory):
    ranges = 2 + np.sin(np.arange(101.0)) / 10
    memory.scan(3.0)
    memory.scan(ranges)
    assert not memory.scan(ranges, (2.5, 0, 0), times=8).faults
    assert "repeats one scan" in memory.scan(ranges, (2.5, 0, 0.1)).faults["scan"]


def test_the_space_behind_a_face_that_only_a_camera_shows_blocks_until_it_is_seen_free(memory):
    face = middle(2.0, math.inf, 21)
    assert room_at(memory.scan(face, unseen_blocks=False), 2.35) < 0.06
    from_the_side = memory.scan(4.0, (2.35, -2, math.pi / 2), (-0.1, 0.002), unseen_blocks=False)
    assert room_at(from_the_side, 2.35) > 0.15


def test_a_face_that_a_lidar_sees_too_has_no_shadow(memory):
    all_round = np.where(np.abs(np.arange(629) - 314) <= 10, 2.0, math.inf)
    memory.scan(all_round, angles=(-3.14, 0.01), unseen_blocks=False, sensor="lidar")
    assert room_at(memory.scan(middle(2.0, math.inf, 21), unseen_blocks=False), 2.35) > 0.3


def test_a_phantom_of_the_lidar_beside_such_a_face_leaves_its_shadow(memory):
    face, phantom = middle(2.0, math.inf, 21), np.where(np.arange(629) == 314, 2.0, math.inf)
    memory.scan(face, unseen_blocks=False)
    memory.scan(phantom, angles=(-3.14, 0.01), unseen_blocks=False, sensor="lidar")
    assert room_at(memory.scan(face, unseen_blocks=False), 2.35) < 0.06

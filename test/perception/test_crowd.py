"""What the tracks show of how people behave."""

import numpy as np
import pytest

from flowbarrier_ros.perception.tracking.association import TRACK
from flowbarrier_ros.perception.tracking.crowd import Crowd

STEP, REACH = 0.1, 0.25


def watch(crowd, walks, start=0.0, robot_speed=0.0):
    """Each walk is an array of places, a scan apart, and they follow one another."""
    time = start
    for number, walk in enumerate(walks):
        for place, velocity in zip(walk, np.gradient(walk, STEP), strict=True):
            seen = np.zeros(1, TRACK)
            seen["id"], seen["place"], seen["velocity"] = number + 1, place, velocity
            seen["origin"], time = walk[0], time + STEP
            crowd.update(time, seen, (robot_speed * time, 0.0, 0.0), REACH)
    return crowd.conduct


def passing(aside):
    return np.arange(4, -1, -0.13) + 1j * aside


@pytest.mark.parametrize("seed", range(3))
def test_people_heed_the_robot_only_if_none_aims_at_it(seed):
    asides = np.random.default_rng(seed).permutation(np.linspace(-0.85, 0.85, 18))
    assert not watch(Crowd(), map(passing, asides)).heeding
    assert watch(Crowd(), map(passing, asides[np.abs(asides) > 0.55])).heeding


def test_nobody_heeds_it_until_they_have_shown_that_and_it_ends_when_they_stop():
    crowd = Crowd()
    assert not crowd.conduct.heeding
    assert not watch(crowd, [passing(0.7)]).heeding
    assert watch(crowd, [passing(0.7)] * 19, start=4).heeding
    assert not watch(crowd, [passing(0.1)] * 4, start=80).heeding


def test_people_who_heeded_it_long_ago_say_nothing_of_those_to_come():
    crowd = Crowd()
    assert watch(crowd, [passing(0.7)] * 20).heeding
    crowd.update(300.0, np.zeros(0, TRACK), (0.0, 0.0, 0.0), REACH)
    assert not crowd.conduct.heeding


def test_it_notices_people_who_keep_changing_course():
    along = np.arange(0, 20, 0.12)
    assert watch(Crowd(), [along + 3j]).swerving < 0.03
    assert watch(Crowd(), [along + 3j + 0.5j * np.sin(2 * along)]).swerving > 0.15


def test_a_passer_by_is_company_for_a_while_but_a_glint_that_keeps_pace_is_none():
    crowd = Crowd()
    assert watch(crowd, [passing(1.5)]).company
    crowd.update(11.0, np.zeros(0, TRACK), (0.0, 0.0, 0.0), REACH)
    assert not crowd.conduct.company
    assert not watch(Crowd(), [np.arange(0, 6, STEP) + 1j], robot_speed=1.0).company

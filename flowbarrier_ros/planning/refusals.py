"""Why a goal cannot be reached on a map, and which parameter would change that."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..config import MapRules
from ..errors import Failure
from ..geometry.field import Field
from ..geometry.pose import Point
from ..maps.types import GridMap, Map
from .poses.room import Room
from .routes.route import NoRoute, Target


def refusal(room: Room, known: Field, start: Point, goal: Target) -> NoRoute | None:
    """What is wrong with the start or the goal itself, before any way is looked for."""
    if not known.holds(np.array(goal[:2])):
        return NoRoute(
            "the goal is off the map, or outside all of its free space", Failure.GOAL_OFF_MAP
        )
    if known.at(np.array(goal[:2])) <= 0:
        return NoRoute("the goal is inside an obstacle or in unknown space", Failure.GOAL_BLOCKED)
    if not known.holds(np.array(start)):
        return NoRoute("the robot is off the map: check its localisation", Failure.START_OFF_MAP)
    if room.body.corners and goal.yaw is not None and not room.fits_near(goal):
        return NoRoute("the robot does not fit at the goal with that heading", Failure.GOAL_BLOCKED)
    return None


def laxer_rules(world: Map, rules: MapRules) -> Iterator[tuple[MapRules, str]]:
    """Rules under which less of the map blocks, each with the advice to give if it helps."""
    if not isinstance(world, GridMap):
        return
    values = world.cells.view(np.uint8)
    unknown = not rules.allow_unknown and bool((values > 100).any())
    graded = bool(((values >= rules.occupied_threshold) & (values < 100)).any())
    through_unknown = "map.allow_unknown would allow it"
    as_costmap = "if the map is a costmap, set map.occupied_threshold to 100, which would allow it"
    if unknown:
        yield replace(rules, allow_unknown=True), through_unknown
    if graded:
        yield replace(rules, occupied_threshold=100), as_costmap
    if unknown and graded:
        both = replace(rules, allow_unknown=True, occupied_threshold=100)
        yield both, f"{as_costmap} together with map.allow_unknown"

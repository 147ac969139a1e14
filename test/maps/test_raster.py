import numpy as np
import pytest

from flowbarrier_ros import MapError, load_map
from flowbarrier_ros.maps.raster import to_grid
from flowbarrier_ros.maps.types import CircleMap

CIRCLES = [[0.3, 1.1, 0.7], [-2.9, 0, 0.5], [2, 2.2, 0.25], [40, 0, 1], [0, -40, 1]]


@pytest.mark.parametrize("exponent", [None, 2, 20, 1000])
@pytest.mark.parametrize("post", [[], [[1.512, -0.313, 0.004]]])
def test_covers_every_obstacle_and_little_else(exponent, post):
    world = CircleMap(np.array(CIRCLES + post), (-3.0, -1.01, 3.03, 3.0), exponent)
    grid = to_grid(world)
    assert grid.resolution == (0.025 if post else 0.05)
    low, high = np.array(world.bounds[:2]), np.array(world.bounds[2:])
    points = np.random.default_rng(0).uniform(low - 0.02, high + 0.02, (100_000, 2))
    points = np.vstack([points, world.circles[5:, :2]])
    columns, rows = ((points - grid.origin[:2]) / grid.resolution).astype(int).T
    blocked = grid.cells[rows, columns] == 100

    def within(slack):
        gaps = np.linalg.norm(points[:, None] - world.circles[:, :2], axis=2) - world.circles[:, 2]
        scaled = (points - (low + high) / 2) / ((high - low) / 2 - slack)
        return (gaps.min(1) < slack) | (np.linalg.norm(scaled, exponent or np.inf, axis=1) > 1)

    assert blocked[within(0)].all()
    assert not blocked[~within(2 * grid.resolution)].any()


def test_an_empty_room_loses_no_cell():
    cells = to_grid(CircleMap(np.empty((0, 3)), (0.1, 0.2, 1.1, 0.9))).cells
    assert cells.dtype == np.int8
    assert np.array_equal(cells, np.pad(np.zeros((14, 20)), 1, constant_values=100))


def test_a_grid_is_unchanged():
    grid = load_map("indoor")
    assert to_grid(grid) is grid


def test_a_vast_field_is_refused():
    with pytest.raises(MapError, match="over the limit"):
        to_grid(CircleMap(np.empty((0, 3)), (0, 0, 4000, 4000)))

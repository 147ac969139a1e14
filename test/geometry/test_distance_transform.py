import numpy as np
import pytest
from scipy import ndimage

from flowbarrier_ros.geometry.distance_transform import cell_distance


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (57, 3), (90, 130)])
@pytest.mark.parametrize("share", [0.001, 0.1, 0.9])
def test_it_is_scipys_transform_on_the_cells_corners(shape, share):
    blocked = np.random.default_rng(0).random(shape) < share
    blocked[0, -1] = True
    corners = ndimage.maximum_filter(np.pad(blocked, ((0, 1), (0, 1))), 2, mode="constant")
    found = cell_distance(blocked, (0, 0, 0), 0.5, signed=False).values
    np.testing.assert_allclose(found, 0.5 * ndimage.distance_transform_edt(~corners), rtol=1e-6)


def test_with_nothing_blocked_all_is_far():
    assert cell_distance(np.zeros((5, 5), bool), (0, 0, 0), 0.025).values.min() > 100

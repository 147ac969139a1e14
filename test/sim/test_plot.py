"""What can be seen in the picture of a drive."""

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from scenes import FAST, drive, room

from flowbarrier_ros.sim.plot import FLOW, plot_drive


@pytest.fixture(scope="module")
def run():
    run = drive(room(), (1, 3, 0), (7, 3), FAST)
    run.run(20)
    return run


def draw(run, file):
    plot_drive(file, run.record, run.truth, run.navigator.config, (7, 3), "a drive")
    return file


def test_flows_show_beside_a_path_that_follows_them(run, tmp_path):
    with Image.open(draw(run, tmp_path / "drive.png")) as image:
        pixels = np.asarray(image.convert("RGB")) / 255
    on_the_map = pixels[len(pixels) // 3 :, : pixels.shape[1] // 2]
    assert np.isclose(on_the_map, to_rgb(FLOW), atol=0.05).all(axis=2).sum() > 1000

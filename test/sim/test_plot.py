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


def test_both_controls_of_the_plans_are_drawn(run, tmp_path):
    text = draw(run, tmp_path / "drive.svg").read_text(encoding="utf-8")
    assert "θ: acceleration" in text and "θ: turn rate" in text and "rad/s -->" in text
    plans = np.array([theta for _, theta in run.record.plans])
    assert plans.shape[1:] == (run.navigator.config.method.knots, 2) and plans.any()

"""Mask files as people paint them."""

import numpy as np
import pytest
from PIL import Image

from flowbarrier_ros import MapError, Navigator, load_config
from flowbarrier_ros.cli import main
from flowbarrier_ros.maps.masks import load_mask, load_masks
from flowbarrier_ros.ros.launching.plans import plan

BLACK, GREY, WHITE = ((level, level, level, 255) for level in (0, 128, 255))
RED, GLASS = (237, 28, 36, 255), (0, 0, 0, 128)
TRINARY = "free_thresh: 0.196\noccupied_thresh: 0.65"
SCALE = "free_thresh: 0\noccupied_thresh: 1\nmode: scale"


def painted(folder, keys, *colours):
    Image.fromarray(np.array([[WHITE, *colours]] * 2, np.uint8)).save(folder / "mask.png")
    path = folder / "mask.yaml"
    path.write_text(f"image: mask.png\nresolution: 1\norigin: [0, 0, 0]\nnegate: 0\n{keys}")
    return str(path)


def test_a_keepout_mask_may_have_graded_costs_alone(tmp_path, caplog):
    Navigator(load_config("default", {"map.keepout_file": painted(tmp_path, SCALE, GREY)}))
    assert not caplog.records


@pytest.mark.parametrize(
    ("kind", "keys", "colours", "message"),
    [
        ("keepout", TRINARY, [RED], "2 painted cells .* too light .* black"),
        ("keepout", TRINARY, [GLASS], "transparent .* opaque black"),
        ("keepout", TRINARY, [], "all its cells are free"),
        ("speed", TRINARY, [GREY, BLACK], "mode: scale.*trinary"),
        ("speed", SCALE, [BLACK], "black both mean no limit"),
    ],
)
def test_a_file_with_no_zone_is_refused_wherever_it_is_loaded(
    tmp_path, capsys, kind, keys, colours, message
):
    name, file = f"map.{kind}_file", painted(tmp_path, keys, *colours)
    with pytest.raises(MapError, match=f"mask.yaml: the mask has no .* zone.*{message}"):
        Navigator(load_config("default", {name: file}))
    with pytest.raises(MapError, match=message):
        plan("robot", {"set": f"{name}={file}"}, tmp_path)
    assert main(["run", "--set", f"{name}={file}"]) == 2 and name in capsys.readouterr().err


def test_zones_load_quietly_unless_some_paint_is_lost(tmp_path, caplog):
    file = painted(tmp_path, SCALE, GREY)
    assert load_masks(load_config("default", {"map.speed_file": file}).map)[1].cells.max() == 50
    rules = load_config("default", {"map.keepout_file": painted(tmp_path, TRINARY, BLACK)}).map
    assert load_masks(rules)[0].cells.max() == 100 and not caplog.text
    painted(tmp_path, TRINARY, BLACK, RED)
    assert load_masks(rules)[0].cells.max() == 100 and "2 painted cells" in caplog.text


def test_a_mask_that_is_handed_over_may_be_empty(tmp_path):
    navigator, empty = Navigator(load_config()), load_mask(painted(tmp_path, TRINARY))
    navigator.set_keepout_mask(empty)
    navigator.set_speed_mask(empty)
    assert navigator.step(0.0, (0, 0, 0), 0, 0).status != "fault"

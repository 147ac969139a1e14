import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from shared_maps import shared_map

from flowbarrier_ros import MapError, load_config, load_map
from flowbarrier_ros.maps.raster import to_grid

KEYS = {
    "image": "map.png",
    "resolution": "0.05",
    "origin": "[1.0, -2.0, 0.5]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
PIXELS = [[0, 100, 205], [254, 50, 255]]


def saved(folder, pixels=PIXELS, encoding="utf-8", file="map.png", **changes):
    Image.fromarray(np.array(pixels, np.uint8)).save(folder / file)
    lines = [f"{key}: {value}\n" for key, value in (KEYS | changes).items() if value is not None]
    (folder / "map.yaml").write_text("".join(lines), encoding)
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, [[0, 100, 0], [100, -1, -1]]),
        ({"negate": "1"}, [[100, -1, 100], [0, -1, 100]]),
        ({"negate": "TRUE"}, [[100, -1, 100], [0, -1, 100]]),
        ({"mode": "Scale", "free_thresh": "0.1"}, [[0, 100, 0], [100, 92, 17]]),
        ({"mode": "RAW"}, [[-1, 50, -1], [0, 100, -1]]),
        ({"resolution": "5e-2", "negate": "false"}, [[0, 100, 0], [100, -1, -1]]),
        ({"resolution": '"0.05"', "saved_by": "a tool"}, [[0, 100, 0], [100, -1, -1]]),
    ],
)
def test_reading_rules(tmp_path, caplog, changes, cells):
    grid = load_map(saved(tmp_path, **changes))
    assert grid.cells.tolist() == cells
    assert (grid.resolution, grid.origin) == (0.05, (1.0, -2.0, 0.5))
    assert not caplog.text


def test_thresholds_include_their_own_value(tmp_path):
    path = saved(tmp_path, [[102, 103, 229, 255]], occupied_thresh="0.6", free_thresh="0")
    assert load_map(path).cells.tolist() == [[100, -1, -1, 0]]


@pytest.mark.parametrize("mode", ["trinary", "scale"])
def test_transparent_is_unknown(tmp_path, mode):
    path = saved(tmp_path, [[[255, 254], [255, 255]], [[0, 255], [0, 0]]], mode=mode)
    assert load_map(path).cells.tolist() == [[100, -1], [-1, 0]]


@pytest.mark.parametrize(("negate", "pixels"), [(0, [[205, 206]]), (1, [[50, 49]])])
def test_saved_unknown_stays_unknown_unless_overridden(tmp_path, caplog, negate, pixels):
    path = saved(tmp_path, pixels, free_thresh="0.25", negate=negate)
    config = load_config("default", {"map.grey_is_free": True})
    assert load_map(path, config).cells.tolist() == [[0, 0]]
    assert not caplog.text
    assert load_map(path).cells.tolist() == [[-1, 0]]
    assert "free_thresh 0.25" in caplog.text and "map.grey_is_free" in caplog.text


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-16", "étage 1.png"), ("utf-8-sig", "этаж.png")],
)
def test_spaces_and_accents_in_paths(tmp_path, encoding, name):
    folder = tmp_path / "mes cartes à jour"
    folder.mkdir()
    path = saved(folder, encoding=encoding, file=name, image=name)
    assert np.array_equal(load_map(str(path)).cells, load_map(saved(tmp_path)).cells)


def test_an_images_name_in_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(MapError, match="image has letters.*save the file as UTF-8"):
        load_map(saved(tmp_path, encoding="cp1252", file="étage.png", image="étage.png"))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        *(({key: None}, f"the key {key} is missing") for key in KEYS),
        ({"resolution": None, "resolutoin": "0.05"}, "resolution is missing; is resolutoin it"),
        ({"Resolution": "0.1"}, "given twice"),
        ({"image": "gone.png"}, "gone.png does not exist"),
        ({"image": "map.yaml"}, "not a pgm"),
        ({"image": ""}, "image has no value"),
        ({"resolution": "0"}, "resolution must be from"),
        ({"resolution": ".nan"}, "resolution must be a finite number"),
        ({"resolution": "0,05"}, "decimal point"),
        ({"origin": "[0, 0]"}, r"origin must be \[x, y, yaw\]"),
        ({"origin": "[0, 0, -nan]"}, "yaw of origin must be a finite number"),
        ({"mode": "binary"}, "mode must be"),
        ({"negate": "maybe"}, "negate must be"),
        ({"occupied_thresh": "65"}, "occupied_thresh must be from 0 to 1"),
        ({"free_thresh": "0.7"}, "must not be above"),
        ({"circles": "[]"}, "both image and circles"),
    ],
)
def test_faults_name_the_file_and_cause(tmp_path, changes, cause):
    with pytest.raises(MapError, match=f"map.yaml: .*{cause}") as error:
        load_map(saved(tmp_path, **changes))
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("source", "cause"),
    [("dens", "did you mean dense"), ("a/b.yaml", "no such file"), ("a/b.pgm", "YAML file")],
)
def test_wrong_sources(source, cause):
    with pytest.raises(MapError, match=f"{source}: .*{cause}"):
        load_map(source)


def circles(folder, text):
    (folder / "map.yaml").write_text(text)
    return load_map(folder / "map.yaml")


def test_circle_maps(tmp_path, caplog):
    world = circles(tmp_path, "circles: [[1, 2, 5e-1]]\nbounds: [0, 0, 4, 5]\ncorner_exponent: 20")
    assert world.circles.tolist() == [[1, 2, 0.5]]
    assert (world.bounds, world.corner_exponent) == ((0, 0, 4, 5), 20)
    empty = circles(tmp_path, "circles:\nbounds: [0, 0, 4, 5]\ncorner_exponant: 20")
    assert empty.circles.shape == (0, 3)
    assert "did you mean corner_exponent" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("circles: []", "bounds is missing"),
        ("circle: [[1, 1, 1]]\nbounds: [0, 0, 4, 5]", "circles is missing; is circle it"),
        ("circles: [[1, 1, 1], [1, 1]]\nbounds: [0, 0, 4, 5]", "circle 2 must be"),
        ("circles: [[1, 1, 0]]\nbounds: [0, 0, 4, 5]", "radius above 0"),
        ("circles: []\nbounds: [4, 0, 0, 5]", "bounds must be"),
        ("robot: {radius: 1}", "not a map"),
    ],
)
def test_faults_in_circle_maps(tmp_path, text, cause):
    with pytest.raises(MapError, match=f"map.yaml: .*{cause}"):
        circles(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "ends", "room", "way"),
    [("dense", [(-8, -8), (8, 8)], 1.0, 0.9), ("indoor", [(1, 1), (11, 7)], 0.6, 0.8)],
)
def test_shipped_maps_can_be_crossed(name, ends, room, way):
    grid = to_grid(load_map(name))
    to_centres = ndimage.distance_transform_edt(~grid.blocked()) * grid.resolution
    columns, rows = ((np.array(ends) - grid.origin[:2]) / grid.resolution).astype(int).T
    assert (to_centres[rows, columns] > room + grid.resolution).all()
    start, goal = ndimage.label(to_centres >= way / 2)[0][rows, columns]
    assert start == goal != 0


@pytest.mark.parametrize(
    ("relative", "shape", "occupied", "unknown"),
    [
        ("tb3_sandbox/tb3_sandbox.yaml", (384, 384), 870, 138683),
        ("depot/depot.yaml", (307, 604), 5947, 8894),
        ("warehouse/warehouse.yaml", (1674, 1006), 30951, 230801),
        ("nav2_testmap/testmap.yaml", (10, 10), 29, 0),
        ("elsabot_downstairs/downstairs2.yaml", (308, 258), 2544, 3681),
        ("rosbot_abs_path/map.yaml", (321, 384), 5515, 69797),
    ],
)
def test_saved_maps(relative, shape, occupied, unknown):
    cells = load_map(shared_map(relative)).cells
    assert (cells.shape, np.sum(cells == 100), np.sum(cells == -1)) == (shape, occupied, unknown)


@pytest.mark.parametrize("folder", ["willow_office", "columbia_p2", "izs_carpark"])
def test_maps_of_many_greys(folder):
    (path,) = shared_map(folder).glob("*.yaml")
    (image,) = shared_map(folder).glob("*.p[gn][mg]")
    with Image.open(image) as picture:
        grey = np.asarray(picture.convert("L"))[::-1]
    cells = load_map(path).cells
    assert np.array_equal(cells == 0, grey > 205) and np.array_equal(cells == 100, grey <= 89)

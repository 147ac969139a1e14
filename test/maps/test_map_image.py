import io
import tracemalloc

import numpy as np
import pytest
from PIL import Image

from flowbarrier_ros.errors import MapError
from flowbarrier_ros.maps.map_image import find_image, read_image

GREY = np.array([[0, 205, 254], [255, 100, 50]], np.uint8)
DEEP = GREY.astype(np.uint16) * 257


def encoded(image, kind, **options):
    stream = io.BytesIO()
    image.save(stream, kind, **options)
    return stream.getvalue()


def palette_image():
    image = Image.fromarray(np.arange(6, dtype=np.uint8).reshape(2, 3))
    image.putpalette(np.repeat(GREY.ravel(), 3).tolist())
    return image


FORMS = {
    "P5": b"P5\n# CREATOR: map_saver\n3 2\n255\n" + GREY.tobytes(),
    "P5 16-bit": b"P5 3 2 65535\n" + DEEP.astype(">u2").tobytes(),
    "P2": b"P2\r\n# GIMP\r\n3 2\r\n255\r\n0 205 254\r\n255 100 50\r\n",
    "png 16-bit": encoded(Image.fromarray(DEEP), "png"),
    "png palette": encoded(palette_image(), "png"),
    "bmp palette": encoded(palette_image(), "bmp"),
    **{
        f"{kind} {mode}": encoded(Image.fromarray(GREY).convert(mode), kind)
        for kind, modes in {"png": "L LA RGB RGBA", "bmp": "L RGB", "tiff": "L", "gif": "L"}.items()
        for mode in modes.split()
    },
}


def read(tmp_path, data):
    (tmp_path / "map.img").write_bytes(data)
    return read_image(tmp_path / "map.img")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_grey(tmp_path, form):
    grey, transparent = read(tmp_path, FORMS[form])
    assert grey.dtype == np.uint8 and grey.tolist() == GREY.tolist()
    assert transparent is None


def test_a_pgm_is_scaled_by_its_own_white(tmp_path):
    assert read(tmp_path, b"P2 3 1 15\n0 5 15\n")[0].tolist() == [[0, 85, 255]]


@pytest.mark.parametrize(
    "data",
    [
        encoded(Image.fromarray(np.dstack([GREY, 255 - (GREY == 254).astype(np.uint8)])), "png"),
        encoded(Image.fromarray(GREY), "png", transparency=254),
        encoded(Image.fromarray(DEEP), "png", transparency=254 * 257),
        encoded(palette_image(), "png", transparency=2),
    ],
    ids=["alpha", "grey key", "16-bit key", "palette key"],
)
def test_transparency(tmp_path, data):
    assert np.array_equal(read(tmp_path, data)[1], GREY == 254)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_cut_anywhere_is_refused_or_whole(tmp_path, form, recwarn):
    data = FORMS[form]
    # A P2 file cut inside its last number is a valid file of another image.
    for length in range(0, len(data) - (4 if form == "P2" else 0), 1 + len(data) // 60):
        try:
            assert read(tmp_path, data[:length])[0].tolist() == GREY.tolist()
        except MapError as error:
            assert "map.img" in str(error) and "\n" not in str(error)


@pytest.mark.parametrize("side", [7_100, 10_000, 200_000])
def test_size_is_refused_from_the_header(tmp_path, side, recwarn):
    tracemalloc.start()
    with pytest.raises(MapError, match=f"{side} x {side} cells is over the limit"):
        read(tmp_path, f"P5 {side} {side} 255\n".encode())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6 and not recwarn


def test_a_git_lfs_pointer_is_recognised(tmp_path):
    with pytest.raises(MapError, match="git lfs pull"):
        read(tmp_path, b"version https://git-lfs.github.com/spec/v1\n")


@pytest.mark.parametrize(
    "name",
    [
        "/home/someone/maps/café.pgm",
        "C:\\maps\\café.pgm",
        "~/café.pgm",
        "maps/café.pgm",
        "CAFÉ.PGM",
        "cafe\u0301.pgm",
    ],
)
def test_the_image_beside_the_yaml_stands_in(tmp_path, caplog, name):
    (tmp_path / "café.pgm").touch()
    assert find_image(name, tmp_path / "map.yaml") == tmp_path / "café.pgm"
    assert name in caplog.text and f"using {tmp_path / 'café.pgm'}" in caplog.text


def test_an_absolute_path_that_exists_wins(tmp_path, caplog):
    (tmp_path / "other").mkdir()
    for folder in (tmp_path, tmp_path / "other"):
        (folder / "map.pgm").touch()
    stated = tmp_path / "other" / "map.pgm"
    assert find_image(str(stated), tmp_path / "map.yaml") == stated
    assert not caplog.text

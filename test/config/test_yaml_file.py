import math

import pytest

from flowbarrier_ros.config.yaml_file import MAX_BYTES, other_readings, read_yaml
from flowbarrier_ros.errors import MapError

TEXT = "# Büro – 5 €\nname: café\nsize: 0.05\n"


def read(tmp_path, data):
    path = tmp_path / "file.yaml"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_yaml(path, MapError)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    data = TEXT.replace("\n", newline).encode(encoding)
    assert read(tmp_path, data) == {"name": "café", "size": 0.05}


@pytest.mark.parametrize("code_page", ["cp1251", "cp932"])
def test_text_in_another_code_page_can_be_had_back(tmp_path, code_page):
    name = read(tmp_path, "name: карта\n".encode(code_page))["name"]
    assert "карта" in other_readings(name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("5e-2", 0.05),
        ("5E-2", 0.05),
        ("1.e3", 1000.0),
        ("-.5", -0.5),
        ("+3", 3),
        ("010", 10),
        ("-.INF", -math.inf),
        ("1:30", "1:30"),
        ("2024-13-45", "2024-13-45"),
        ("TRUE", True),
    ],
)
def test_scalars(tmp_path, text, value):
    found = read(tmp_path, f"key: {text}")["key"]
    assert found == value and type(found) is type(value)


def test_a_merged_key_may_be_overridden(tmp_path):
    found = read(tmp_path, "a: &base {x: 1, y: 2}\nb:\n  <<: *base\n  x: 3\n")
    assert found["b"] == {"x": 3, "y": 2}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("a: 1\nb: 2\na: 3\n", "line 3: a is given twice, first on line 1"),
        ("a:\n  b: 1\n  b: 1\n", "b is given twice"),
        ("a:\n\tb: 1\n", "line 2: indented with a tab"),
        ('a: "C:\\Users\\map.pgm"\n', "single quotes"),
        ("a: [1, 2\n", "line 2"),
        ("a: 1\n---\na: 2\n", "2 YAML documents"),
        ("- 1\n", "key: value"),
        ("a: &a {b: *a}\n", "recursive"),
        ("a: !!python/name:math.pi\n", "line 1"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        ("a: 1\n".encode("utf-16")[:-1], "cut off"),
        pytest.param(b"#" * (MAX_BYTES + 1), "too large", id="huge"),
    ],
)
def test_faults_are_one_line_that_names_the_file(tmp_path, data, cause):
    with pytest.raises(MapError, match=f"file.yaml: .*{cause}") as error:
        read(tmp_path, data)
    assert "\n" not in str(error.value)

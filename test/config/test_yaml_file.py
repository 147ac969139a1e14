import pytest

from flowbarrier_ros import ConfigError, MapError, load_config
from flowbarrier_ros.config.yaml_file import MAX_BYTES, read_yaml

TEXT = "# Büro – 5 €\nname: café\nsize: 0.05\n"


def read(tmp_path, data):
    path = tmp_path / "file.yaml"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return read_yaml(path, MapError)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    data = TEXT.replace("\n", newline).encode(encoding)
    assert read(tmp_path, data) == {"name": "café", "size": 0.05}


@pytest.mark.parametrize(("code_page", "word"), [("cp1252", "Büro"), ("cp932", "地図")])
def test_a_legacy_code_page_does_no_harm_in_a_comment_and_is_named_in_a_value(
    tmp_path, code_page, word
):
    (path := tmp_path / "robot.yaml").write_bytes(f"robot.radius: 0.3  # {word}".encode(code_page))
    assert load_config(path).robot.radius == 0.3
    path.write_bytes(f"map_file: {word}.yaml".encode(code_page))
    with pytest.raises(ConfigError, match="map_file has letters.*save the file as UTF-8"):
        load_config(path)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("safety.margin", "5e-2", 0.05),
        ("safety.margin", "5.E-2", 0.05),
        ("robot.max_speed", "+.5", 0.5),
        ("incidents.keep", "010", 10),
        ("incidents.folder", "1:30", "1:30"),
        ("incidents.folder", "2024-13-45", "2024-13-45"),
        ("lidar.required", "TRUE", True),
    ],
)
def test_scalars_mean_what_they_say(tmp_path, name, text, value):
    (path := tmp_path / "robot.yaml").write_text(f"{name}: {text}")
    found = load_config(path)[name]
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
        pytest.param(b"#" * (MAX_BYTES + 1), "too large", id="huge"),
    ],
)
def test_faults_are_one_line_that_names_the_file(tmp_path, data, cause):
    with pytest.raises(MapError, match=f"file.yaml: .*{cause}") as error:
        read(tmp_path, data)
    assert "\n" not in str(error.value)


def test_a_utf_16_file_that_is_cut_off_in_a_number_is_refused(tmp_path):
    (path := tmp_path / "robot.yaml").write_bytes(
        "robot: {}\ncontrol_rate: 100".encode("utf-16")[:-1]
    )
    with pytest.raises(ConfigError, match="robot.yaml: control_rate must be a number"):
        load_config(path)

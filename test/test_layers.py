"""Imports point one way, and heavy libraries stay in the parts that need them."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "flowbarrier_ros"
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"ros"},
    {"sim", "compile_ahead"},
    {"navigation"},
    {"incidents"},
    {"robot", "perception", "planning"},
    {"base", "control", "maps"},
    {"command", "config", "geometry", "input_limits"},
    {"causes", "errors", "native", "worker"},
    {"compile_cache"},
]
LIBRARY_USERS = {"rclpy": {"ros"}, "jax": {"control", "robot"}}


def imports_of(source):
    package = ".".join(source.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def imports(part):
    for source in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
        yield from imports_of(source)


@pytest.mark.parametrize(
    "folder", sorted(file.parent for file in PACKAGE.glob("*/**/__init__.py")), ids=lambda f: f.name
)
def test_no_files_or_folders_in_a_folder_import_each_other_in_a_circle(folder):
    place, graph = [*folder.relative_to(PACKAGE.parent).parts], TopologicalSorter()
    for source in folder.rglob("*.py"):
        own = source.relative_to(folder).parts[0].removesuffix(".py")
        used = {name[len(place)] for name in imports_of(source) if name[: len(place)] == place}
        graph.add(own, *used - {own})
    assert list(graph.static_order())  # it raises CycleError, which names the circle


def test_every_part_has_a_layer():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} == set().union(*LAYERS)


@pytest.mark.parametrize(
    ("level", "part"),
    [(level, part) for level, parts in enumerate(LAYERS) for part in sorted(parts)],
)
def test_a_part_imports_only_from_below(level, part):
    used = {name[1] for name in imports(part) if name[0] == PACKAGE.name}
    assert used <= {part}.union(*LAYERS[level + 1 :])


@pytest.mark.parametrize("library", LIBRARY_USERS)
def test_a_heavy_library_stays_in_its_parts(library):
    users = {part for part in set().union(*LAYERS) if any(n[0] == library for n in imports(part))}
    assert users == LIBRARY_USERS[library]


def test_the_method_knows_no_robot():
    assert {name[1] for name in imports("control") if name[0] == PACKAGE.name} == {
        "compile_cache",
        "control",
        "errors",
        "native",
    }

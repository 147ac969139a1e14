"""The manual against the code."""

import re
from pathlib import Path

import pytest

from flowbarrier_ros import Command, Navigator, Status
from flowbarrier_ros.config import PARAMETERS
from flowbarrier_ros.navigation.states import INTERRUPTIONS, MAKING_WAY, PHASES, STATES
from flowbarrier_ros.sim.parameters import SIM_PARAMETERS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def table(parameters):
    lines = ["| name | default | range | live | meaning |", "|---|---|---|---|---|"]
    for name, p in parameters.items():
        default = f"{p.default:g}" if p.range else str(p.default).lower()
        span = (
            f"{p.range[0]:g} to {p.range[1]:g} {p.unit}".strip()
            if p.range
            else ", ".join(p.choices)
        )
        lines.append(f"| `{name}` | {default} | {span} | {'yes' * p.live} | {p.description} |")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize(
    "parameters", [PARAMETERS, SIM_PARAMETERS], ids=["controller", "simulator"]
)
def test_the_parameter_tables_are_the_codes(parameters):
    assert table(parameters) in page("interface.md")


def test_every_public_name_and_topic_is_documented():
    names = [*(status.value for status in Status), *Command._fields]
    names += [name for name in vars(Navigator) if not name.startswith("_")]
    for source in (ROOT / "flowbarrier_ros" / "ros").glob("*.py"):
        names += re.findall(r'"(~/\w+)"', source.read_text(encoding="utf-8"))
    assert [name for name in names if not re.search(rf"`{name}[`(]", page("interface.md"))] == []


def test_the_python_example_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", page("interface.md"), re.S)[1])
    assert capsys.readouterr().out.split()[-1] == "navigating"


def test_the_example_of_a_round_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", page("behaviours.md"), re.S)[1])
    assert 24 < int(capsys.readouterr().out.split()[0]) < 40


def test_the_architecture_page_draws_the_transitions():
    def arrows(table):
        return [
            f"    {state.name} --> {following.name}: {event.name}"
            for state, row in table.items()
            for event, following in row.items()
            if INTERRUPTIONS.get(event) is not following
        ]

    drawn = re.findall(r"^    [A-Z_]+ --> .*", page("architecture.md"), re.M)
    assert drawn == [*arrows(STATES), *arrows(PHASES), *arrows(MAKING_WAY)]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_and_parameter_names_exist(path):
    text = path.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = path.parent / (target or path.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    named = re.findall(
        r"`((?:robot|safety|goal|map|lidar|cloud|guard|dock|path|incidents|method)\.[a-z_]+)`", text
    )
    assert {name for name in named if not name.endswith((".py", ".yaml"))} <= set(PARAMETERS)

"""The public surface as plain data. `python test/surface.py` prints it, to record a release."""

import dataclasses
import inspect
import json
import re
from pathlib import Path

import flowbarrier_ros
from flowbarrier_ros import cli, control
from flowbarrier_ros.config import PARAMETERS
from flowbarrier_ros.ros.launching.arguments import ARGUMENTS
from flowbarrier_ros.sim.parameters import SIM_PARAMETERS

ROOT = Path(flowbarrier_ros.__file__).parents[1]


def signature(function):
    """Each argument, in order, with its default. A star marks those that go only by name."""
    return [
        "*" * (p.kind is p.KEYWORD_ONLY) + p.name + f"={p.default!r}" * (p.default is not p.empty)
        for p in inspect.signature(function).parameters.values()
    ]


def python_names():
    for module in (flowbarrier_ros, control):
        for name in module.__all__:
            thing = getattr(module, name)
            if not inspect.isclass(thing):
                yield name, signature(thing)
            elif issubclass(thing, Exception):
                yield name, sorted(base.__name__ for base in thing.__mro__)
            elif name == "Status":
                yield from ((f"Status.{status.name}", [status.value]) for status in thing)
            else:
                yield name, [] if name == "Config" else signature(thing)
                for member, value in vars(thing).items():
                    if not member.startswith("_") and not dataclasses.is_dataclass(value):
                        callable_ = inspect.isfunction(value)
                        yield f"{name}.{member}", signature(value) if callable_ else []


def flags():
    (commands,) = cli._parser()._subparsers._group_actions
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"{command} {flag}", f"{action.nargs} {action.default}"


def surface():
    parameters = PARAMETERS | SIM_PARAMETERS
    presets = {path.stem: flowbarrier_ros.load_config(path) for path in ROOT.glob("config/*.yaml")}
    return {
        "python": dict(python_names()),
        "parameters": {
            name: [p.default, p.range and list(p.range), list(p.choices), p.live]
            for name, p in parameters.items()
        },
        "presets": {
            preset: {
                n: v for n, v in presets[preset].as_dict().items() if v != parameters[n].default
            }
            for preset in sorted(presets)
        },
        "launch": {
            f"{file} {name}": argument.default
            for file, arguments in ARGUMENTS.items()
            for name, argument in arguments.items()
        },
        "flags": dict(flags()),
        "programs": dict.fromkeys(re.findall(r'"(\w+) = ', (ROOT / "setup.py").read_text()), ""),
    }


if __name__ == "__main__":
    parts = [
        f' "{part}": {{\n' + ",\n".join(f"  {json.dumps({n: v})[1:-1]}" for n, v in entries.items())
        for part, entries in surface().items()
    ]
    print("{\n" + "\n },\n".join(parts) + "\n }\n}")

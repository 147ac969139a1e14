"""Run benchmarks by name. The exit code is 1 if any of them misses its target."""

import argparse
from importlib import import_module
from pathlib import Path

from .runner import ROOT, Options, quieten

BENCHMARKS = {
    "nav2": ("nav2", "main"),
    "compare": ("compare", "main"),
    "paper_steps": ("paper_steps", "main"),
    "speed": ("speed", "main"),
    "scaling": ("speed", "scaling"),
    "buildings": ("buildings", "main"),
    "flawed": ("buildings", "main_flawed"),
    "barn": ("barn", "main"),
    "dirty": ("dirty", "main"),
    "crowds": ("crowds", "main"),
    "reacting": ("reacting", "main"),
    "ride": ("ride", "main"),
    "arrival": ("arrival", "main"),
    "shift": ("shift", "main"),
    "stations": ("stations", "main"),
    "manoeuvres": ("manoeuvres", "main"),
    "docking": ("docking", "main"),
    "meetings": ("meetings", "main"),
    "fleet": ("fleet", "main"),
    "tracking": ("tracking", "main"),
    "tracks_cost": ("speed", "tracks_cost"),
    "campaign": ("campaign", "main"),
    "sudden_delay": ("sudden_delay", "main"),
    "guard": ("guard", "main"),
    "release": ("release", "main"),
    "node": ("node", "main"),
    "actions": ("actions", "main"),
    "soak": ("soak", "main"),
    "endurance": ("endurance", "main"),
    "animation": ("animation", "main"),
}


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BENCHMARKS)}; or all")
    parser.add_argument("--maps", type=Path, default=ROOT.parent / "shared" / "maps")
    parser.add_argument("--out", type=Path, default=ROOT / "out", help="for tables and figures")
    parser.add_argument("--quick", action="store_true", help="a small subset of each")
    parser.add_argument("--jobs", type=int, default=1, help="processes; 1 gives the truest times")
    parser.add_argument("--only", nargs="+", default=(), help="the controllers to compare")
    parser.add_argument(
        "--seed", type=int, help="one drive of `campaign` alone, or other goals for `nav2`"
    )
    arguments = parser.parse_args(argv)
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {unknown.pop()}: choose from {', '.join(BENCHMARKS)}")
    if not (arguments.maps / "paper.yaml").is_file():
        parser.error(f"no paper.yaml in {arguments.maps}: see docs/benchmarks.md, and pass --maps")
    options = Options(
        arguments.maps.resolve(),
        arguments.out,
        arguments.quick,
        arguments.jobs,
        tuple(arguments.only),
        arguments.seed,
    )
    missed = []
    quieten()
    for name in arguments.names or BENCHMARKS:
        module, function = BENCHMARKS[name]
        if not getattr(import_module(f"{__package__}.{module}"), function)(options):
            missed.append(name)
    print(f"targets missed: {', '.join(missed)}" if missed else "every target was met")
    return 1 if missed else 0


if __name__ == "__main__":
    raise SystemExit(main())

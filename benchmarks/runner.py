"""Running many trials, with a progress bar, so that an interrupted run resumes."""

import hashlib
import json
import logging
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from tqdm import tqdm

ROOT = Path(__file__).resolve().parent.parent

Trial = dict[str, Any]


@dataclass(frozen=True)
class Options:
    maps: Path  # the folder of third-party maps
    out: Path
    quick: bool = False
    jobs: int = 1
    only: tuple[str, ...] = ()
    seed: int | None = None


@cache
def fingerprint(*patterns: str) -> str:
    """Changes whenever one of these files does, so that stale results are never resumed."""
    files = sorted(path for pattern in patterns for path in ROOT.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:10]


def product() -> str:
    return fingerprint("flowbarrier_ros/**/*.py", "config/*.yaml")


def run_trials(
    name: str,
    version: str,
    run: Callable[[Trial], Trial],
    trials: Sequence[Trial],
    options: Options,
) -> list[Trial]:
    """Each trial merged with its result. Finished ones are kept in a file and not run again."""
    log = options.out / "trials" / f"{name}-{version}.jsonl"
    log.parent.mkdir(parents=True, exist_ok=True)
    done = dict(_read(log))
    keys = [json.dumps(trial, sort_keys=True) for trial in trials]
    missing = {key: trial for key, trial in zip(keys, trials, strict=True) if key not in done}
    bar = tqdm(total=len(keys), initial=len(keys) - len(missing), desc=name, mininterval=1)
    with bar, log.open("a") as stream:
        for key, result in zip(
            missing, _map(run, list(missing.values()), options.jobs), strict=True
        ):
            done[key] = result
            print("\n" + json.dumps([key, result]), end="", file=stream, flush=True)
            bar.update()
    return [trial | done[key] for key, trial in zip(keys, trials, strict=True)]


def _read(log: Path) -> Iterator[tuple[str, Trial]]:
    for line in log.read_text().splitlines() if log.exists() else ():
        try:
            key, result = json.loads(line)
        except ValueError:
            continue  # cut short by the interruption
        yield key, result


def quieten() -> None:
    """Warnings about misstated bases would break up the progress bar."""
    logging.getLogger("flowbarrier_ros").setLevel(logging.ERROR)


def _map(run: Callable[[Trial], Trial], trials: list[Trial], jobs: int) -> Iterator[Trial]:
    if jobs == 1 or not trials:
        yield from map(run, trials)
        return
    with multiprocessing.get_context("spawn").Pool(jobs, quieten) as pool:
        yield from pool.imap(run, trials, chunksize=4)


def report(name: str, rows: Sequence[dict[str, Any]], options: Options) -> None:
    """Print the rows as a Markdown table, and save it."""

    def cell(value: Any) -> str:
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    lines = [list(rows[0]), ["---"] * len(rows[0]), *([*map(cell, row.values())] for row in rows)]
    table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / f"{name}.md").write_text(table)
    print(table)

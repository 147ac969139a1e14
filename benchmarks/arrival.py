"""How well `progress.eta` foretells the time that a drive on the building maps still takes."""

import numpy as np

from . import buildings
from .runner import Options, Trial, fingerprint, product, report, run_trials

_MAPS = buildings.MAPS[3:]  # its constants were fitted on the first three
_WITHIN, _LAST_SECONDS = 0.15, 3.0  # a share of the time that is left, which counts as at least so
_LONGEST = 300.0  # s


def drive(trial: Trial) -> Trial:
    run, foretold = buildings.prepare(trial), []
    if trial["limited"]:
        run.navigator.set_speed_limit(trial["robot"]["max_speed"] / 2)
    while run.base.time < _LONGEST and run.run(1.0) and run.navigator.has_goal:
        foretold.append((run.base.time, run.navigator.progress.eta))
    times, etas = np.reshape(foretold, (-1, 2)).T
    left = run.base.time - times
    return {"errors": ((etas - left) / np.maximum(left, _LAST_SECONDS)).tolist()}


def main(options: Options) -> bool:
    size = (_MAPS[:1], 2, 1) if options.quick else (_MAPS, 10, 1)
    tasks, rows = buildings.tasks(options, False, *size), []
    for limited in (False, True):
        trials = [task | {"limited": limited} for task in tasks]
        version = product() + fingerprint("benchmarks/arrival.py")
        results = run_trials("arrival", version, drive, trials, options)
        errors = [np.abs(result["errors"]) for result in results if result["errors"]]
        rows.append(
            {
                "speed limit": "half the top speed" if limited else "none",
                "drives": len(errors),
                "within 15% after a second": sum(one[0] < _WITHIN for one in errors),
                "within 15% all the way": sum(one.max() < _WITHIN for one in errors),
                "median error (%)": round(100 * float(np.median(np.concatenate(errors))), 1),
                "worst (%)": round(100 * max(float(one.max()) for one in errors)),
            }
        )
    report("arrival", rows, options)
    return all(row["within 15% all the way"] == row["drives"] for row in rows)

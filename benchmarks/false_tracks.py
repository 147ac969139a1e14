"""What the tracker takes to move in a real lidar's log of a building."""

import gzip
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from flowbarrier_ros import load_config
from flowbarrier_ros.geometry.body import Body
from flowbarrier_ros.perception.sensors.lidar_model import LidarModel
from flowbarrier_ros.perception.sensors.reading import Reading
from flowbarrier_ros.perception.sensors.repeats import RepeatCheck
from flowbarrier_ros.perception.sensors.scan import Scan
from flowbarrier_ros.perception.tracking.change import ChangeDetector
from flowbarrier_ros.perception.tracking.tracker import Tracker
from flowbarrier_ros.sim.plot import FLOW, INK, PEOPLE

from .runner import Options, report

_NO_RETURN = 50.0  # m
_WALKED = 1.0  # m
_NEAR = 1.5  # m


def scans(path: Path) -> Iterator[Scan]:
    """From a CARMEN log."""
    with gzip.open(path, "rt") as lines:
        for words in map(str.split, lines):
            if words[:1] == ["FLASER"]:
                count = int(words[1])
                *ranges, x, y, yaw = map(float, words[2 : count + 5])
                ranges = np.where(np.less(ranges, _NO_RETURN), ranges, np.inf)
                geometry = -math.pi / 2, math.pi / count, 0.05, _NO_RETURN, 0.0
                yield Scan.checked(float(words[count + 8]), (x, y, yaw), ranges, *geometry)


def main(options: Options) -> bool:
    config, path = load_config("default"), options.maps.parent / "lidar" / "freiburg-079.log.gz"
    body, log = Body.of(config.robot), [*islice(scans(path), 300 if options.quick else None)]
    model = LidarModel(body, RepeatCheck(lambda: replace(config.robot, max_speed=1.0)))
    changes, tracker = ChangeDetector(), Tracker(body.reach)
    walls, trails, near = [], defaultdict(list), 0
    for scan in log:
        if isinstance(reading := model.read(scan, [scan.sensor], config.lidar.range), Reading):
            change = changes.compare(scan.time, reading, None)
            tracker.update(change, scan.sensor)
            walls.append(change.view.places[::4])
            places = tracker.tracks.moving[:, :2]
            near += bool((np.hypot(*(places - scan.sensor[:2]).T) < _NEAR).any())
            for number, place in zip(tracker.moving_ids, places, strict=True):
                trails[number].append((scan.time, *place))

    minutes, found = (log[-1].time - log[0].time) / 60, [*map(np.array, trails.values())]
    walked = [math.dist(trail[0, 1:], trail[-1, 1:]) > _WALKED for trail in found]
    lasted = [trail[-1, 0] - trail[0, 0] for trail in found] or [math.nan]
    figures = {
        "minutes": minutes,
        "moving tracks a minute": len(found) / minutes,
        f"of those, ones that go over {_WALKED:g} m": sum(walked) / minutes,
        "median life (s)": float(np.median(lasted)),
        f"scans with one within {_NEAR:g} m (%)": 100 * near / len(log),
    }
    report("false_tracks", [{name: round(value, 1) for name, value in figures.items()}], options)

    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.plot(*np.concatenate(walls).T, ",", color=INK, alpha=0.15)
    for trail, far in zip(found, walked, strict=True):
        axes.plot(*trail[:, 1:].T, "o-", markevery=[0], markersize=4, color=PEOPLE if far else FLOW)
    figure.savefig(options.out / "false_tracks.png", dpi=90)
    return True

"""What the tracker finds, and what it makes up, in real lidars' recordings."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist

from flowbarrier_ros.sim.plot import INK, PEOPLE

from .recordings import Recording, tracked
from .runner import Options, Trial, report

_WALKING, _FOUND = 0.4, 0.5  # m/s; m from a label
_UNLABELLED, _EITHER_SIDE = 1.0, 4  # m from every label within so many scans
_SAME_TRACK = 0.5  # m from where it was heading
_NEAR = 1.5  # m
_LEAST_RECALL, _MOST_FALSE, _MOST_A_MINUTE = 70.0, 25.0, 1.5  # %, % and tracks


def walking(recording: Recording) -> np.ndarray:
    """The labels of people who walk, by their own labels of the scans to either side."""
    labels, kept = recording.labelled(), []
    for row in labels:
        own = labels[(labels[:, 1] == row[1]) & (np.abs(labels[:, 0] - row[0]) <= _EITHER_SIDE)]
        (first, *_, last), times = own[[0, -1]], recording.times[own[:, 0].astype(int)]
        kept.append(math.dist(first[2:], last[2:]) > _WALKING * np.ptp(times))
    return labels[kept]


def among_people(recording: Recording, tracks: Sequence[np.ndarray], scans: range) -> Trial:
    labels = recording.labelled()
    walkers = [row for row in walking(recording) if int(row[0]) in scans]
    found = [(cdist(tracks[int(row[0])][:, :2], [row[2:]]) < _FOUND).any() for row in walkers]

    def has_false_track(scan: int) -> bool:
        near = labels[np.abs(labels[:, 0] - scan) <= _EITHER_SIDE, 2:]
        return bool((cdist(tracks[scan][:, :2], near) > _UNLABELLED).all(axis=1).any())

    return {
        "labels of walkers": len(walkers),
        "recall (%)": round(100 * sum(found) / max(len(found), 1)),
        "scans with a false track (%)": round(100 * np.mean([*map(has_false_track, scans)])),
    }


def births(recording: Recording, tracks: Sequence[np.ndarray], scan: int) -> int:
    """The tracks that continue none of the last scan's."""
    last = tracks[scan - 1] if scan else tracks[0][:0]
    heading_for = last[:, :2] + (recording.times[scan] - recording.times[scan - 1]) * last[:, 2:4]
    return int((cdist(tracks[scan][:, :2], heading_for) > _SAME_TRACK).all(axis=1).sum())


def in_a_still_building(recording: Recording, tracks: Sequence[np.ndarray], scans: range) -> Trial:
    minutes = np.ptp(recording.times[scans]) / 60
    near = [(cdist(tracks[at][:, :2], [recording.sensor(at)[:2]]) < _NEAR).any() for at in scans]
    return {
        "minutes": round(minutes, 1),
        "tracks a minute": round(sum(births(recording, tracks, at) for at in scans) / minutes, 1),
        f"scans with one within {_NEAR:g} m (%)": round(100 * np.mean(near), 1),
    }


def parts(count: int) -> dict[str, range]:
    return {"first half": range(count // 2), "second half": range(count // 2, count)} | {
        "all": range(count)
    }


def main(options: Options) -> bool:
    folder = options.maps.parent / "lidar"
    wheelchair = Recording.of_legs(folder / "legs" / "wheelchair.npz")
    tracks = [*tracked(wheelchair)]
    people = [
        {"part": name} | among_people(wheelchair, tracks, scans)
        for name, scans in parts(len(tracks)).items()
    ]
    report("tracking_people", people, options)

    building = Recording.of_carmen(folder / "freiburg-079.log.gz")
    building = building._replace(times=building.times[: 300 if options.quick else None])
    tracks = [*tracked(building)]
    still = [
        {"part": name} | in_a_still_building(building, tracks, scans)
        for name, scans in parts(len(tracks)).items()
    ]
    report("tracking_building", still, options)
    _draw(building, tracks).savefig(options.out / "false_tracks.png", dpi=90)
    return (
        people[-1]["recall (%)"] >= _LEAST_RECALL
        and people[-1]["scans with a false track (%)"] <= _MOST_FALSE
        and still[-1]["tracks a minute"] <= _MOST_A_MINUTE
    )


def _draw(recording: Recording, tracks: Sequence[np.ndarray]) -> Figure:
    figure = Figure(figsize=(11, 5), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    walls = np.vstack([recording.returns(scan)[::4] for scan in range(len(tracks))])
    axes.plot(*walls.T, ",", color=INK, alpha=0.15)
    axes.plot(*np.vstack(tracks)[:, :2].T, ".", color=PEOPLE, markersize=4)
    return figure

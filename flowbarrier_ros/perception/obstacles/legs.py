"""Which returns are of people who stand. A lidar sees only their legs.

The robot's own routes keep well clear of everything. A driver in guard mode may press right up to
what the certificate allows, so then the certificate itself must leave room for their bodies.
"""

from typing import NamedTuple

import numpy as np

OVERHANG = 0.22  # m of body beyond the legs of someone who stands
BY_A_WALL = 0.05  # m from the map's obstacles, within which there is no leg

_APART = 0.05  # m between neighbouring returns, beyond which they are of two things
_NOTCH, _NOTCH_WIDTH = 0.02, 0.05  # m by which a return lies behind those so far to each side
_LEG, _HALF_HIDDEN = (0.07, 0.25), 0.04  # m across one; and the least of it that may show
_DEVIATIONS = 1.5  # of the lidar's noise, besides
_FLUSH, _WALL = 0.015, 0.7  # m from the line between its neighbours, if that is at most so long
_FEWEST = 3  # returns on a whole one
_STANCE = 0.1, 0.5  # m between two


class Legs(NamedTuple):
    returns: np.ndarray  # whether each is on one
    pairs: np.ndarray  # the places (n x 2, complex) of each leg and the nearest other


def find_legs(places: np.ndarray, sensor: complex, step: float, noise: float) -> Legs:
    """In a scan's returns, as complex numbers.

    Legs are two things of a leg's width side by side. A chair's are thinner, and a bin is one.
    """
    if len(places) < 2:
        return Legs(np.zeros(len(places), bool), np.zeros((0, 2), complex))
    lengths, beams = np.abs(places - sensor), np.arange(len(places))
    beside = np.maximum(np.rint(_NOTCH_WIDTH / (lengths * step)).astype(int), 1)
    before, after = (lengths[np.clip(beams + way * beside, 0, beams[-1])] for way in (-1, 1))
    notch = lengths > np.maximum(before, after) + _NOTCH + _DEVIATIONS * noise
    gaps = np.abs(np.diff(places)) > _APART + 2 * step * lengths[1:]
    things = np.append(0, np.cumsum(gaps | (notch[1:] & ~notch[:-1])))
    counts = np.bincount(things)
    centres = (np.bincount(things, places.real) + 1j * np.bincount(things, places.imag)) / counts
    widths = counts * step * np.abs(centres - sensor)
    ends = np.cumsum(counts)
    lengthwise = np.abs(places[ends - 1] - places[ends - counts])
    rounded = widths > np.maximum(lengthwise / 2, _HALF_HIDDEN)
    narrow = np.flatnonzero(rounded & (np.maximum(widths, lengthwise) < _LEG[1]))
    first, last = (ends - counts)[narrow], ends[narrow] - 1
    flanks = np.take(places, [first - beside[first], last + beside[last]], mode="clip")
    proud = ~_flush(centres[narrow], flanks, _FLUSH + _DEVIATIONS * noise)
    whole = (widths[narrow] > _LEG[0]) & (counts[narrow] >= _FEWEST)
    apart = np.abs(centres[narrow, None] - centres[narrow])
    pairs = (apart > _STANCE[0]) & (apart < _STANCE[1]) & (whole[:, None] | whole)
    pairs &= proud[:, None] | proud  # one leg may seem flush with the other and a wall
    paired = np.flatnonzero(pairs.any(axis=1))
    partners = np.where(pairs, apart, np.inf)[paired].argmin(axis=1) if len(paired) else paired
    both = np.unique(np.sort(np.c_[paired, partners]), axis=0)
    return Legs(np.isin(things, narrow[paired]), centres[narrow[both]])


def _flush(centres: np.ndarray, flanks: np.ndarray, tolerance: float) -> np.ndarray:
    """Noise breaks a wall into pieces of a leg's width, but none of them stands out from it."""
    chords = flanks[1] - flanks[0]
    aside = np.abs(((centres - flanks[0]) * chords.conj()).imag)
    return np.asarray((np.abs(chords) < _WALL) & (aside < tolerance * np.abs(chords)))

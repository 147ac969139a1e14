"""The edges in a lidar's view from behind which someone could step out."""

import numpy as np

from ..sensors.reading import Reading

_DEPTH = 0.5  # m between neighbouring beams, that leave room for someone
_HIDES = 0.3  # m; nobody is hidden by anything narrower


def blind_corners(reading: Reading) -> np.ndarray:
    """Their places (n x 2)."""
    seen = np.flatnonzero((reading.free > 0) & ~(reading.weak & ~reading.silent))
    jumps = np.diff(reading.free[seen])
    edges = np.flatnonzero(np.abs(jumps) > _DEPTH)
    begins = jumps[edges] < 0  # a nearer thing, as the beams go round
    wedges = seen[edges + begins]
    x, y, first = reading.origins[wedges].T
    places = x + 1j * y + reading.free[wedges] * np.exp(1j * (first + wedges * reading.increment))
    thin = begins[:-1] & ~begins[1:] & (np.abs(np.diff(places)) < _HIDES)
    kept = np.ones(len(places), bool)
    kept[:-1] &= ~thin
    kept[1:] &= ~thin
    return np.c_[places.real, places.imag][kept]

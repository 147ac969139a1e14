"""One of the two trees of a hybrid A* (Dolgov et al., 2010), grown a batch of nodes at a time."""

import heapq
import math
from collections import Counter
from itertools import repeat
from typing import NamedTuple

import numpy as np

from ...geometry.field import Field
from .arcs import advanced
from .effort import Effort, of_joints, squeeze

NODE = np.dtype(
    [
        ("pose", "f8", 3),
        ("arc", "f8", 2),  # between it and its parent
        ("room", "f8"),
        ("cost", "f8"),
        ("parent", "i8"),  # or -1
    ]
)

# Beside a wall, only a very gentle arc leads away. Each is long enough to change the cell.
_BENDS = (0.5, 0.03), (0.45, 0.07), (0.4, 0.16), (0.3, 0.3), (0.15, 0.35), (0.1, 0.06)  # m, rad
_STRAIGHTS, _SPINS = (0.08, 0.45), (0.1, 0.5)  # m; rad
_AHEAD = [(length, side * turn) for length, turn in _BENDS for side in (1, -1)]
_AHEAD += [(length, 0.0) for length in _STRAIGHTS]
_MOVES = np.vstack(
    [_AHEAD, np.negative(_AHEAD), [(0, side * t) for t in _SPINS for side in (1, -1)]]
)

# A cell holds one node in each gear. Its size goes by the room before it, in m, m and rad.
_ROOMS, _CELLS = (0.04, 0.12), np.array([(0.04, 0.04, 0.025), (0.08, 0.08, 0.08), (0.2, 0.2, 0.25)])
_HASH = 2**42, 2**21, 2**4, 3, 1
_GAINED = 0.01  # m of room that a move is hoped to gain
_WORTH_IT = 0.05  # m by which a node must beat the one in its cell
# Nodes that are much alike wait their turn, or a corridor would be searched to the last centimetre.
_CROWDING = 0.04  # m for each earlier node in a cell of the largest size
_BARREN = 40  # batches that reach no new such cell, after which the tree has filled its space
_MOST_NODES = 400_000


class Roots(NamedTuple):
    """Poses at which a way may begin or end, with what the rest costs.

    `arcs` are what the robot drives before such a beginning, or after such an end.
    """

    poses: np.ndarray
    costs: np.ndarray
    arcs: np.ndarray

    def where(self, kept: np.ndarray) -> "Roots":
        return Roots(*(column[kept] for column in self))


class Tree:
    """With a `sense` of -1 it grows back in time. `rest` estimates the cost from each place on."""

    def __init__(self, roots: Roots, sense: int, effort: Effort, rest: Field) -> None:
        self.sense, self._effort, self._rest = sense, effort, rest
        self._moves = _MOVES[effort.plain(_MOVES) < math.inf]
        self.nodes, self.count = np.empty(_MOST_NODES, NODE), len(roots.poses)
        first = self.roots = self.nodes[: self.count]
        first["pose"], first["cost"], first["arc"] = roots
        first["room"], first["parent"] = effort.room(roots.poses), -1
        self._best: dict[int, float] = {}  # the promise of each cell's node
        self._crowds: Counter[int] = Counter()
        self._barren_for = 0
        promises = enumerate(self._promise(first).tolist())
        self._open = sorted((promise, -1, index, promise) for index, promise in promises)

    @property
    def promise(self) -> float:
        """About the least that a way through a node that has not been grown can cost."""
        return self._open[0][0] if self._open and self._barren_for < _BARREN else math.inf

    def grow(self, batch: int) -> np.ndarray:
        """From so many of the most promising nodes. The result is their indices."""
        chosen: list[int] = []
        while self._open and len(chosen) < batch:
            _, cell, index, promise = heapq.heappop(self._open)
            if promise <= self._best.get(cell, promise):
                chosen.append(index)
        indices, reached = np.array(chosen, int), len(self._crowds)
        self._add(*self._children(indices))
        self._barren_for = (self._barren_for + 1) * (len(self._crowds) == reached)
        return indices

    def branch(self, index: int) -> tuple[int, np.ndarray]:
        """A node's root, and the arcs between the two in the order of driving."""
        arcs = []
        while (parent := self.nodes["parent"][index]) >= 0:
            arcs.append(self.nodes["arc"][index])
            index = parent
        return int(index), np.reshape(arcs[:: -self.sense], (-1, 2))

    def _children(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And their cells. Most lose theirs at once, and are spared the test for room."""
        children = np.repeat(self.nodes[indices], len(self._moves))
        starts, arcs = children["pose"].copy(), np.tile(self._moves, (len(indices), 1))
        children["cost"] += of_joints(children["arc"], arcs)
        children["pose"], children["arc"] = advanced(starts, self.sense * arcs), arcs
        children["parent"] = np.repeat(indices, len(self._moves))
        cells = self._cells(children, np.searchsorted(_ROOMS, children["room"]))
        likely = self._effort.within(arcs, squeeze(children["room"] + _GAINED))
        taken = np.fromiter(map(self._best.get, cells.tolist(), repeat(math.inf)), float)
        new = (self._promise(children) + likely < taken) & self._rest.holds(children["pose"][:, :2])
        children, cells = children[new], cells[new]
        cost, children["room"] = self._effort.of(
            starts[new], arcs[new], children["room"], self.sense
        )
        children["cost"] += cost
        return children[cost < math.inf], cells[cost < math.inf]

    def _add(self, nodes: np.ndarray, cells: np.ndarray) -> None:
        promises, best, crowds = self._promise(nodes), self._best, self._crowds
        order = np.argsort(promises)[: _MOST_NODES - self.count]
        columns = promises, cells, self._cells(nodes, np.full(len(nodes), len(_ROOMS)))
        kept: list[int] = []
        rows = zip(order.tolist(), *(column[order].tolist() for column in columns), strict=True)
        for index, promise, cell, large in rows:
            if promise < best.get(cell, math.inf) - _WORTH_IT:
                best[cell], crowds[large] = promise, crowds[large] + 1
                turn = promise + _CROWDING * (crowds[large] - 1)
                heapq.heappush(self._open, (turn, cell, self.count + len(kept), promise))
                kept.append(index)
        self.nodes[self.count : self.count + len(kept)] = nodes[kept]
        self.count += len(kept)

    def _promise(self, nodes: np.ndarray) -> np.ndarray:
        return np.asarray(nodes["cost"] + self._effort.greed * self._rest.at(nodes["pose"][:, :2]))

    def _cells(self, nodes: np.ndarray, level: np.ndarray) -> np.ndarray:
        poses = nodes["pose"] - self.roots["pose"][0]
        poses[:, 2] = (poses[:, 2] + math.pi) % math.tau
        cells = np.c_[np.rint(poses / _CELLS[level]), level, np.sign(nodes["arc"][:, 0]) + 1]
        return np.asarray(cells.astype(np.int64) @ _HASH)

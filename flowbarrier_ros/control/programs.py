"""The paper's three quadratic programs: the cycle's own, the backup's and the rescue's."""

import numpy as np

from .passes import Linearisation
from .qp import Program, Solver, Unsolved
from .settings import Settings, Structure

# A checked plan's safety does not rest on the QP, and following the plan for a cycle is cheap.
_ROUGH, _IMPATIENT = 1e-3, 400  # accuracy and iterations; those take about 2 ms, and 20 are usual
_FIRM = 0.0  # the softness of a row that has no slack
_BACKUP_SOFTNESS = np.array([1e-6])  # just enough to give a control outside the backup set too


class Programs:
    """Call `tune` before any other method."""

    def __init__(self, settings: Settings, controls: int) -> None:
        structure, size = Structure.of(settings), controls * (settings.knots + 1) + 1
        self._names = [f"ψ_m in stretch {n + 1} of {settings.rows}" for n in range(settings.rows)]
        self._names += ["ψ_t"] * (settings.variant != "psi_m") + ["k"] * (not structure.knot_bounds)
        rows = len(self._names)
        self._own = Solver(size, rows, _ROUGH, _IMPATIENT) if settings.check else Solver(size, rows)
        self._rescue = Solver(size, rows + 1)
        self._backup, self._controls = Solver(controls, 1), controls

    def tune(self, settings: Settings, inverse_hessian: np.ndarray) -> None:
        self._settings, self._weights = settings, inverse_hessian
        self._firm = np.full(len(self._names), _FIRM)
        self._soft = np.array([_FIRM if n == "k" else 0.5 / settings.q_slack for n in self._names])

    def optimum(self, rates: Linearisation, certified: bool) -> np.ndarray:
        """Mostly the minimiser over the box alone meets every row, and OSQP is not needed."""
        if rates.lack.item() <= 0:
            return rates.shortcut
        # Following the plan satisfies the paper's rows in the certified set, but not a buffer.
        slack = (self._settings.buffer > 0 or not certified) and self._settings.shifts
        return self._own.solve(rates.program, self._weights, self._soft if slack else self._firm)

    def rescue(self, rates: Linearisation) -> np.ndarray:
        """Hold x in the backup set, and let slack rows draw the plan into the certified set."""
        program, (*row, bound) = rates.program, rates.backup_row
        rows = np.vstack([program.rows, np.pad(row, (0, len(program.centre) - len(row)))])
        program = program._replace(rows=rows, bounds=np.append(program.bounds, bound))
        return self._rescue.solve(program, self._weights, np.append(self._soft, _FIRM))

    def backup(self, rates: Linearisation, planned: list[float]) -> list[float]:
        """The least u with ḣ_b + α_b h_b ≥ 0, or failing that the `planned` one."""
        m, row, own = self._controls, rates.backup_row[None], rates.program
        program = Program(-np.array(planned), own.lower[:m], own.upper[:m], row[:, :m], row[:, m])
        try:
            return (self._backup.solve(program, np.ones(m), _BACKUP_SOFTNESS) + planned).tolist()
        except Unsolved:
            return planned

    def explain(self, failure: Unsolved) -> str:
        return f"the QP failed, at the row on {self._names[failure.row]}: {failure}"

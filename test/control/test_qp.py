import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, minimize

from flowbarrier_ros.control.qp import Program, Solver, Unsolved


def random_program(random, size=24, rows=5):
    lower, upper = -random.uniform(0, 2, size), random.uniform(0, 2, size)
    matrix = random.normal(size=(rows, size))
    bounds = matrix @ random.uniform(lower, upper) - random.uniform(0, 0.5, rows)
    return Program(random.normal(0, 2, size), lower, upper, matrix, bounds)


def reference(program, d, softness):
    """SLSQP on the primal, with the slack as variables and everything scaled to a unit Hessian."""
    centre, lower, upper, rows, bounds = program
    scale, free = np.sqrt(d), np.full(len(rows), np.inf)
    matrix = np.c_[rows * scale, np.sqrt(softness) * np.eye(len(rows))]
    found = minimize(
        lambda v: (v @ v / 2, v),
        np.zeros(matrix.shape[1]),
        jac=True,
        method="SLSQP",
        bounds=Bounds(
            np.r_[(lower - centre) / scale, -free], np.r_[(upper - centre) / scale, free]
        ),
        constraints=LinearConstraint(matrix, bounds - rows @ centre, np.inf),
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return centre + scale * found.x[: len(d)]


@pytest.mark.parametrize("softness", [0.0, 0.3])
def test_agrees_with_an_independent_solver(softness):
    random = np.random.default_rng(0)
    d = 10 ** random.uniform(-1, 1, 24)
    solver = Solver(24, 5)
    for _ in range(40):
        program = random_program(random)
        np.testing.assert_allclose(
            solver.solve(program, d, np.full(5, softness)),
            reference(program, d, softness),
            atol=1e-3,
        )


def test_the_papers_weights_need_no_rescaling_by_the_caller():
    # Q_u = 1e6, Q_ω = 30, Q_z = 1e-6 and λ = 1000: z is used once it is cheaper than ω.
    d = 0.5 / np.array([1e6, 30, 1e-6])
    program = Program(
        np.array([0, 0, -1000 * d[2]]),
        np.array([-2, -np.inf, 0]),
        np.array([2, np.inf, 1]),
        np.array([[1, 0.1, 1.0]]),
        np.array([0.7]),
    )
    u, omega, z = Solver(3, 1).solve(program, d, np.zeros(1))
    assert (u, omega, z) == pytest.approx((5e-4, 5 / 3, 0.7 - 5e-4 - 1 / 6), abs=2e-4)


@pytest.mark.parametrize(("flaw", "cause"), [(1e4, "no rates"), (np.nan, "not finite")])
def test_a_failure_names_its_cause_and_its_row_and_the_next_program_is_unharmed(flaw, cause):
    program, solver, d = random_program(np.random.default_rng(1)), Solver(24, 5), np.ones(24)
    with pytest.raises(Unsolved, match=cause) as failure:
        solver.solve(program._replace(bounds=program.bounds + [0, 0, flaw, 0, 0]), d, np.zeros(5))
    assert failure.value.row == 2
    solution = solver.solve(program, d, np.zeros(5))
    np.testing.assert_allclose(solution, reference(program, d, 0.0), atol=1e-3)


def test_ctrl_c_during_a_solve_reaches_the_program():
    script = """
import os, signal, subprocess, numpy as np, osqp
from scipy import sparse
from flowbarrier_ros.control.qp import run_osqp
random, solver = np.random.default_rng(0), osqp.OSQP()
rows, endless = sparse.csc_matrix(random.normal(size=(60, 30))), {"max_iter": 10**9, "eps_rel": 0}
solver.setup(sparse.eye(30, format="csc"), random.normal(size=30), rows, -np.ones(60), np.ones(60),
             eps_abs=1e-300, verbose=False, **endless)
subprocess.Popen(["sh", "-c", f"sleep 1; kill -INT {os.getpid()}"])
signal.signal(signal.SIGINT, lambda *_: print("heard"))
run_osqp(solver)
"""
    command = sys.executable, "-c", script
    assert "heard" in subprocess.check_output(command, text=True, timeout=60)

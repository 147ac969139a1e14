"""The optimal control problem as a sparse nonlinear program for IPOPT, by multiple shooting."""

import os
import shutil
import tempfile

import casadi as ca
import numpy as np

from flowbarrier_ros.maps.types import CircleMap

from .problem import (
    DT,
    EFFORT,
    MARGIN,
    MAX_CONTROL,
    STEPS,
    Algebra,
    Problem,
    stopping_distance,
)

NODES = STEPS + 1

_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-2,
    "compl_inf_tol": 1e-2,
    "constr_viol_tol": 1e-4,
    # The problem is small and well scaled, so MUMPS's precautions cost more than they save.
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
}
_COLD = {"max_iter": 300, "mu_init": 1.0}
# Without these IPOPT pushes a warm start back into the interior and throws it away.
_WARM = {
    "max_iter": 60,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-4,
    "warm_start_slack_bound_push": 1e-4,
    "warm_start_mult_bound_push": 1e-4,
    "mu_init": 1e-3,
}


class Solver:
    """IPOPT on arrays that hold one row a node.

    Variables are (state, control), parameters (target state, weights), and constraints (the
    defect in the next state, the barrier). The barrier is h_s, or h_b at the last node. IPOPT
    reads and writes NumPy's memory directly, since converting the arrays would slow every step.
    """

    def __init__(self, world: CircleMap, warm: bool) -> None:
        self._function = function = _build(world, warm)
        self._buffer, self._run = function.buffer()
        self._in = {
            name: np.zeros(function.nnz_in(name)) for name in function.name_in()
        } | _bounds()
        self._out = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for name, array in self._in.items():
            self._buffer.set_arg(function.index_in(name), memoryview(array))
        for name, array in self._out.items():
            self._buffer.set_res(function.index_out(name), memoryview(array))

    def __call__(
        self, plan: np.ndarray, on_bounds: np.ndarray, on_rows: np.ndarray, parameters: np.ndarray
    ) -> tuple[np.ndarray, ...] | None:
        """A new plan from the same first state, and its multipliers, or None if infeasible."""
        given = {"x0": plan, "lam_x0": on_bounds, "lam_g0": on_rows, "p": parameters}
        for name, array in given.items():
            self._in[name][:] = array.ravel()
        self._in["lbx"][:4] = self._in["ubx"][:4] = plan[0, :4]
        self._run()
        rows = self._out["g"]
        if not np.maximum(self._in["lbg"] - rows, rows - self._in["ubg"]).max() < 1e-3:
            return None
        return tuple(self._out[name].reshape(NODES, -1).copy() for name in ("x", "lam_x", "lam_g"))


def _build(world: CircleMap, warm: bool) -> ca.Function:
    """With a C compiler on the path the functions are compiled; without one, interpreted."""
    node, hessian = _node_functions(world)
    variables, parameters = ca.MX.sym("z", 6 * NODES), ca.MX.sym("p", 8 * NODES)
    z, p = ca.reshape(variables, 6, NODES), ca.reshape(parameters, 8, NODES)
    last = ca.DM(np.arange(NODES) == STEPS).T
    costs, rows = node.map(NODES)(z, p, last)
    following = ca.vertcat(ca.horzcat(z[:4, 1:], ca.MX(4, 1)), ca.MX(1, NODES))
    program = {"x": variables, "p": parameters, "f": ca.sum2(costs), "g": ca.vec(rows - following)}

    scale, multipliers = ca.MX.sym("scale"), ca.MX.sym("multipliers", 5 * NODES)
    blocks = hessian.map(NODES)(z, p, last, scale, ca.reshape(multipliers, 5, NODES))
    diagonal = ca.sparsity_cast(blocks, ca.diagcat(*[hessian.sparsity_out(0)] * NODES))
    options = {
        "hess_lag": ca.Function("hessian", [variables, parameters, scale, multipliers], [diagonal]),
        "ipopt": _IPOPT | (_WARM if warm else _COLD),
        "print_time": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
    }
    if compiler := shutil.which("cc"):
        shell = {"compiler": compiler, "linker": compiler, "flags": ["-O1"], "cleanup": False}
        options |= {"jit": True, "compiler": "shell", "jit_cleanup": False, "jit_options": shell}
    previous = os.getcwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)  # CasADi writes its C source to the working directory
        try:
            return ca.nlpsol("nmpc", "ipopt", program, options)
        finally:
            os.chdir(previous)


def _bounds() -> dict[str, np.ndarray]:
    """The first node's barrier is given and the last node has no successor: those rows are free."""
    high = np.tile([np.inf] * 4 + MAX_CONTROL.tolist(), (NODES, 1))
    floor = np.tile([0, 0, 0, 0, MARGIN], (NODES, 1))
    ceiling = np.tile([0, 0, 0, 0, np.inf], (NODES, 1))
    floor[0, 4] = floor[-1, :4] = -np.inf
    ceiling[-1, :4] = np.inf
    return {"lbx": -high.ravel(), "ubx": high.ravel(), "lbg": floor.ravel(), "ubg": ceiling.ravel()}


def _node_functions(world: CircleMap) -> tuple[ca.Function, ca.Function]:
    """One node's cost and constraints, and its block of the Lagrangian's Hessian."""
    problem = Problem(world, Algebra(ca.vertcat, ca.sum1, ca))
    z, p, last = ca.SX.sym("z", 6), ca.SX.sym("p", 8), ca.SX.sym("last")
    x, u = z[:4], z[4:]
    cost = problem.cost(x, p[:4], p[4:]) + EFFORT * DT * ca.sumsqr(u)
    rows = ca.vertcat(problem.advance(x, u), problem.h_s(x) - last * stopping_distance(x))
    scale, multipliers = ca.SX.sym("scale"), ca.SX.sym("multipliers", 5)
    block = ca.triu(ca.hessian(scale * cost + ca.dot(multipliers, rows), z)[0])
    return (
        ca.Function("node", [z, p, last], [cost, rows]),
        ca.Function("block", [z, p, last, scale, multipliers], [block], {"cse": True}),
    )

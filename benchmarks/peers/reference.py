"""FlowBarrier as its authors ship it: `cbfjax`, with the settings of its unicycle example.

Those settings differ from the paper's text. The plan is piecewise constant and integrated by
Euler's method, ψ_m is a soft minimum over the horizon, speed and heading weigh a tenth of
position, the cost grows 41-fold near the goal, and each obstacle's barrier is divided by its
size. The example steps at 1 ms; this steps at the paper's 5 ms.
"""

from typing import Any

import cbfjax
import jax
import jax.numpy as jnp
import numpy as np
from immutabledict import immutabledict

from flowbarrier_ros.control import xla
from flowbarrier_ros.maps.types import CircleMap

from .base import Peer
from .compiling import compile_once
from .problem import DT, HORIZON, MAX_CONTROL, MAX_SPEED, SHARPNESS, STEPS, stopping_distance, wrap

_HIGH = tuple(MAX_CONTROL.tolist())
_LOW = tuple((-MAX_CONTROL).tolist())
_STATE_WEIGHTS = np.array([1.0, 1.0, 0.1, 0.1])


class Reference(Peer):
    period = 0.005

    def __init__(self, world: CircleMap) -> None:
        xla.device()
        self._barrier = _flow_barrier(world)
        x, plan = np.zeros(4), np.zeros(2 * STEPS + 1)
        self._cycle = compile_once(self._one_cycle, x, plan, x, fuse=False)
        self._flow = compile_once(
            lambda x, plan: self._barrier.compute_trajectory(x, *_unpack(plan)), x, plan, fuse=False
        )

    def reset(self, start: np.ndarray, goal: np.ndarray) -> None:
        self._goal = np.array(goal, float)
        self._plan = np.zeros(2 * STEPS + 1)

    def step(self, x: np.ndarray) -> tuple[float, float]:
        self._last = np.array(x, float), self._plan
        result = np.asarray(self._cycle(*self._last, self._goal))
        self._plan = result[2:]
        return float(result[0]), float(result[1])

    def prediction(self) -> np.ndarray:
        return np.asarray(self._flow(*self._last))

    def _one_cycle(self, x: jax.Array, plan: jax.Array, goal: jax.Array) -> jax.Array:
        """The control, then the next (θ, γ).

        The controller is built while tracing, so that the goal is an argument of the compiled
        program and not a constant in it.
        """
        controller = cbfjax.ParametricFlowSafeControl(
            action_dim=2,
            barrier=self._barrier,
            params={"qp_solver": "qpax", "dual": True, "qp_opts": {"tol": 1e-8, "maxiter": 200}},
            cost_functional=lambda flow, _: _cost(flow, goal),
            control_low=_LOW,
            control_high=_HIGH,
            alpha_trajectory=lambda h: 12.0 * h,
            alpha_backup=lambda h: h,
            alpha_action=lambda h: 10.0 * h,
            alpha_time_shift=lambda h: 0.1 * h,
            R=1e5 * np.eye(2),
            Lambda=30.0 * np.eye(2 * STEPS),
            Mu=0.1,
            lambda_linear=1000.0,
        )
        rates, _ = controller.optimal_control(x, *_unpack(plan))
        control = jnp.clip(rates[:2], -MAX_CONTROL, MAX_CONTROL)
        return jnp.concatenate([control, plan + self.period * rates[2:]])


def _unpack(plan: jax.Array) -> tuple[jax.Array, jax.Array]:
    return plan[:-1].reshape(2, STEPS), plan[-1]


def _cost(flow: jax.Array, goal: jax.Array) -> jax.Array:
    errors = (flow - goal).at[:, 3].set(wrap(flow[:, 3] - goal[3])) ** 2
    boost = jax.lax.stop_gradient(1 + 40 * jnp.exp(-errors[:, :2].sum(axis=1) / 2))
    costs = boost * (errors @ _STATE_WEIGHTS)
    return DT * costs[:-1].sum() + costs[-1]


def _flow_barrier(world: CircleMap) -> Any:
    dynamics = cbfjax.UnicycleDynamics()
    first_order = immutabledict(
        softmin_rho=SHARPNESS, velocity_alpha=(), pos_barrier_rel_deg=1, vel_barrier_rel_deg=1
    )
    obstacles = {"geoms": _shapes(world), "velocity": (2, (-MAX_SPEED, MAX_SPEED))}
    parts = {
        "map": {"type": "map", **obstacles, "cfg": first_order},
        "safe": {"type": "soft_composition", "barriers": ["map"], "cfg": first_order},
    }
    safe = cbfjax.from_config({"dynamics": dynamics, "barriers": parts}).barriers["safe"]
    settings = immutabledict(
        horizon=HORIZON,
        time_steps=DT,
        integration_method="euler",
        control_param_method="ZOH",
        control_param_num=STEPS,
        control_low=_LOW,
        control_high=_HIGH,
        softmin_rho=SHARPNESS,
        traj_softmin_rho=30,
        action_softmin_rho=50,
        compose_state_barriers=True,
        compose_action_barriers=True,
    )
    parts = {
        "safe": safe,
        "stop": {"type": "func", "h": lambda x: safe.hocbf(x) - stopping_distance(x), "rel_deg": 1},
        "flow": {
            "type": "flow",
            "state_barrier": "safe",
            "backup_barriers": ["stop"],
            "cfg": settings,
        },
    }
    return cbfjax.from_config({"dynamics": dynamics, "barriers": parts}).barriers["flow"]


def _shapes(world: CircleMap) -> tuple[tuple[str, dict[str, Any]], ...]:
    xmin, ymin, xmax, ymax = world.bounds
    box = {
        "center": ((xmin + xmax) / 2, (ymin + ymax) / 2),
        "size": ((xmax - xmin) / 2, (ymax - ymin) / 2),
    }
    if world.corner_exponent is None:
        wall = "boundary", box
    else:
        exponent = world.corner_exponent
        wall = "norm_boundary", {**box, "p": int(exponent) if exponent % 1 == 0 else exponent}
    circles = (("cylinder", {"center": (x, y), "radius": r}) for x, y, r in world.circles.tolist())
    return (*circles, wall)

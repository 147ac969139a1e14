"""The paper's results, on a cart that is drawn towards a point beyond a wall."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pytest

from flowbarrier_ros import ConfigError, InputError
from flowbarrier_ros.control import (
    Engine,
    FlowBarrier,
    Plan,
    Problem,
    Scene,
    Settings,
    check_backup_set,
)
from flowbarrier_ros.control.passes import Passes, Situation, Tuning
from flowbarrier_ros.control.settings import Structure


@dataclass(frozen=True)
class Cart(Problem):
    states = 2
    lower, upper = (-1.0,), (1.0,)

    def dynamics(self, x, u, scene):
        return jnp.stack([x[1], u[0]])

    def h_s(self, x, scene):
        return -x[0]

    def h_b(self, x, scene):
        return -x[0] - jnp.maximum(x[1], 0) ** 2 / 2

    def cost(self, times, flow, controls, scene):
        return jnp.trapezoid((flow[:, 0] - 1) ** 2, times)


@dataclass(frozen=True)
class CartBetweenWalls(Cart):
    def h_s(self, x, scene):
        return 0.0625 - jnp.abs(x[0])

    def h_b(self, x, scene):
        return jnp.minimum(self.h_s(x, scene), 0.0625 - jnp.abs(x[0] + x[1] * jnp.abs(x[1]) / 2))


CART = Settings(horizon=2.0, knots=11, samples=40, q_omega=1.0, lam=10.0, alpha_m=2.0)


def move(x, result, step=CART.period):
    return x + step * np.array([x[1] + step * result.control[0] / 2, result.control[0]])


def certified_states(controller, count, seed):
    random = np.random.default_rng(seed)
    while count:
        x = np.array([random.uniform(-2, 0), random.uniform(-0.5, 1.5)])
        plan = Plan(random.uniform(-0.9, 0.9, (11, 1)), random.uniform(0, 1.5) * (count % 2))
        controller.reset(plan)
        found = controller.step(x, 0.0).executed
        if min(found.psi_m, found.psi_t, found.k) >= 0:
            count -= 1
            yield x, found


@pytest.mark.parametrize("slide", [False, True])
def test_following_the_plan_is_feasible_throughout_the_certified_set(slide):
    controller = FlowBarrier(Cart(), settings := replace(CART, slide=slide))
    passes = Passes(Cart(), Engine(), Structure.of(settings), Scene())
    for x, found in certified_states(controller, 200, seed=1):
        now = Situation(x, 0.0, [0.0], np.array([[-1.0], [1.0]]), Scene())
        program = passes.both(now, found.plan, Tuning.of(settings, 1), np.zeros(11))[1].program
        follow = np.r_[np.zeros(12), 1.0]
        assert (program.lower <= follow).all() and (follow <= program.upper).all()
        # The least sample stands for the least point, which is exact only as N grows.
        inexact = found.flow[0, 1] if found.flow[:, 0].argmax() == 0 else 0.0
        assert (program.rows @ follow >= program.bounds - max(inexact, 0) - 1e-9).all()


def test_the_certified_set_is_invariant():
    controller = FlowBarrier(Cart(), CART)
    for x, found in list(certified_states(controller, 8, seed=2)):
        controller.reset(found.plan)
        result = controller.step(x, 0.0)
        for _ in range(400):
            x = move(x, result)
            result = controller.step(x)
            now = result.executed
            assert 0 <= now.plan.gamma <= CART.horizon
            assert np.abs(now.plan.theta).max() <= 1 and abs(result.control[0]) <= 1
            # The theorem is for continuous time; a sampled loop may stray by O(δt).
            assert min(now.psi_m, now.psi_t, now.k, -x[0]) > -2 * CART.period


def test_with_checks_it_is_invariant_in_sampled_time_too():
    checked = replace(CART, check=True, slide=True, knot_bounds=True, rows=4, buffer=0.03)
    controller = FlowBarrier(Cart(), checked)
    x = np.array([-3.0, 0.0])
    for _ in range(2000):
        result = controller.step(x)
        x = move(x, result)
        assert min(result.executed.psi_m, result.executed.psi_t, -x[0]) >= 0
    assert x[0] > -0.1


@pytest.mark.parametrize(
    ("variant", "feasible"), [("psi_m", False), ("psi_m_psi_t", False), ("flowbarrier", True)]
)
def test_the_simpler_controllers_turn_infeasible_where_flowbarrier_does_not(variant, feasible):
    # The plan grazes one wall and then the other, and may change only slowly. Held still in time,
    # it needs one control to keep off the first wall and another to keep off the second.
    settings = replace(CART, variant=variant, rows=4, max_omega=0.01)
    controller = FlowBarrier(CartBetweenWalls(), settings)
    controller.reset(Plan(np.linspace(0.9, -0.9, 11)[:, None], 0.0))
    x, modes = np.array([0.0, -0.3]), []
    result = controller.step(x, 0.0)
    assert min(result.executed.psi_m, result.executed.psi_t, result.executed.k) >= 0
    for _ in range(50):
        modes.append(result.mode)
        assert ("the row on ψ" in controller.reason) == (result.mode == "infeasible")
        result = controller.step(x := move(x, result))
    assert {"infeasible", "failed"}.isdisjoint(modes) == feasible
    assert (result.executed.plan.gamma > 0.1) == feasible


def test_at_the_end_of_the_horizon_the_backup_holds_and_the_rescue_wins_it_back():
    controller = FlowBarrier(Cart(), replace(CART, q_slack=10.0))
    controller.reset(Plan(np.zeros((11, 1)), CART.horizon))
    x, modes = np.array([-0.6, 1.0]), []
    result = controller.step(x)
    assert result.control[0] == pytest.approx(-0.9, abs=1e-3)  # the least u with ḣ_b + h_b >= 0
    for _ in range(600):
        if result.mode not in modes:
            modes.append(result.mode)
        if result.mode == "optimal":
            break
        assert Cart().h_b(x := move(x, result), None) > 0
        result = controller.step(x)
    assert modes == ["backup", "rescue", "optimal"]
    assert result.executed.plan.gamma < CART.horizon / 2


def test_slack_leads_back_into_the_certified_set():
    controller = FlowBarrier(Cart(), replace(CART, alpha_b=5.0, buffer=0.1))
    x, modes = np.array([-1.5, 1.0]), []
    for _ in range(300):
        modes.append((result := controller.step(x)).mode)
        x = move(x, result)
    assert modes[0] == "slack" and "optimal" in modes


def test_bad_settings_and_states_are_named():
    with pytest.raises(ConfigError, match="q_z must be above 0"):
        Settings(q_z=0)
    with pytest.raises(ConfigError, match="variant"):
        Settings(variant="other")
    with pytest.raises(InputError, match="2 entries"):
        (controller := FlowBarrier(Cart(), CART)).step([0.0])
    with pytest.raises(InputError, match=r"shape \(11, 1\), not \(10, 1\)"):
        controller.reset(Plan(np.zeros((10, 1)), 0.0))


def test_a_problems_own_scene_and_limits_are_used():
    class Gentle(Cart):
        def h_s(self, x, scene):
            return scene.values[0] - x[0]

        def admissible(self, theta, gamma, last_control, elapsed):
            return jnp.clip(theta, -0.1, 0.1)

    controller = FlowBarrier(Gentle(), CART, Engine(substeps=2), Scene(np.array([1.0])))
    controller.reset(Plan(np.ones((11, 1), int), 0))
    first = controller.step([0, 0]).executed
    assert first.h_s == 1 and first.plan.theta.max() == 0.1
    assert controller.step([0, 0], scene=Scene(np.array([3.0]))).executed.h_s == 3
    with pytest.raises(InputError, match="a first scene of the same shapes"):
        controller.step([0, 0], scene=Scene(np.zeros(2)))


@pytest.mark.parametrize(
    ("braking", "offset", "fault"),
    [(1.0, 0.0, "none is at fault"), (3.0, 0.0, "cannot be held"), (1.0, 0.5, "outside the safe")],
)
def test_sampling_finds_a_backup_set_that_is_too_bold(braking, offset, fault):
    class Bold(Cart):
        def h_b(self, x, scene):
            return offset - x[0] - jnp.maximum(x[1], 0) ** 2 / (2 * braking)

    report = check_backup_set(Bold(), (-2, -2), (1, 2))
    assert fault in str(report) and report.passed == (fault == "none is at fault")
    assert (report.unsafe[:, 0] > 0).all() and (report.escaping[:, 1] > 0).all()


def test_a_backup_set_that_no_sample_lies_in_has_not_passed():
    assert not check_backup_set(Cart(), (1, 0), (2, 1)).passed

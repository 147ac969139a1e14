from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import LAGGY, LONG, circles, drive
from scipy.integrate import solve_ivp

from flowbarrier_ros import load_config
from flowbarrier_ros.control import Plan
from flowbarrier_ros.control import plan as spline
from flowbarrier_ros.control.diffrax_engine import DiffraxEngine
from flowbarrier_ros.control.kernel import Kernel
from flowbarrier_ros.robot.problem import problem_for
from flowbarrier_ros.robot.scene import SceneWriter
from flowbarrier_ros.robot.unicycle import UnicycleEngine


def setting(lag, samples=80, limit=10.0):
    writer = SceneWriter()
    writer.set_speed_limits(-limit, limit)
    problem, _ = problem_for(load_config("default", {"robot.response_time": lag}), 0.005)
    times = np.linspace(0, 4, samples + 1)
    controls = np.c_[np.cos(1.3 * times), np.sin(2 * times + 1)]
    return problem, writer.scene, np.array([1, 2, 0.4, 0.3, 0.2, -0.5])[: problem.states], controls


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_engines_agree_on_the_flow_and_its_adjoint(lag):
    problem, scene, x, controls = setting(lag)
    seeds = np.random.default_rng(0).normal(size=(81, len(x), 3)) / 9

    def both_passes(engine):
        flow, backward = engine.forward(jnp.array(x), jnp.array(controls), jnp.array(0.05), scene)
        return flow, *backward(jnp.array(seeds))

    engines = UnicycleEngine(lag or None), DiffraxEngine(problem)
    for ours, general in zip(*(jax.jit(partial(both_passes, e))() for e in engines), strict=True):
        np.testing.assert_allclose(ours, general, atol=2e-3)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_closed_form_converges_at_second_order(lag):
    errors, forward = [], jax.jit(lambda *given: UnicycleEngine(lag or None).forward(*given)[0])
    for samples in (40, 80, 160):
        problem, scene, x, controls = setting(lag, samples)
        times = np.linspace(0, 4, samples + 1)
        rates = jax.jit(problem.dynamics)

        def field(time, state, times=times, controls=controls, rates=rates, scene=scene):
            return np.array(
                rates(state, np.array([np.interp(time, times, u) for u in controls.T]), scene)
            )

        exact = solve_ivp(field, (0, 4), x, rtol=1e-8, atol=1e-9).y[:, -1]
        flow = forward(x, controls, times[1], scene)
        errors.append(np.abs(np.array(flow)[-1] - exact).max())
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.15)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_adjoint_matches_finite_differences_through_the_speed_limit(lag):
    _, scene, x, controls = setting(lag, limit=0.9)
    random, engine = np.random.default_rng(1), UnicycleEngine(lag or None)
    seeds = random.normal(size=(81, len(x), 1))
    dx, du = 1e-6 * random.normal(size=x.shape), 1e-6 * random.normal(size=controls.shape)

    @jax.jit
    def both_passes(x, controls):
        flow, backward = engine.forward(x, controls, 0.05, scene)
        return flow, *backward(jnp.array(seeds))

    flow, by_x, by_controls = map(np.array, both_passes(x, controls))
    assert flow[:, 2].max() > 0.9
    up, down = (np.array(both_passes(x + s * dx, controls + s * du)[0]) for s in (1, -1))
    change = by_x[:, 0] @ dx + (by_controls[..., 0] * du).sum()
    assert change == pytest.approx(float(((up - down) * seeds[..., 0]).sum()) / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("preset", "overrides"), [("paper", {}), ("default", LONG | {"robot.response_time": 0.2})]
)
def test_the_rows_are_the_barriers_gradients(preset, overrides):
    run = drive(circles((3, 4.2, 0.6), (4.5, 2, 0.5)), (1, 3, 0), (7, 3, 0), overrides, preset)
    run.run(0.1)
    scene = run.navigator._controller._writer.scene
    problem, settings = problem_for(run.navigator.config, 0.005)
    kernel = Kernel(problem, UnicycleEngine(overrides.get("robot.response_time")), settings, scene)
    x, random = [2, 3, 0.3, 0.1, 0.25, 0.1][: problem.states], np.random.default_rng(2)
    theta, nudge = random.uniform(-0.2, 0.25, (80, 2)), 1e-7 * random.normal(size=(80, 2))
    here, up, down = (
        kernel(x, Plan(theta + s * nudge, 0.37), scene, [0, 0], 0) for s in (0, 1, -1)
    )
    changes = here.program.rows[:, 2:-1] @ nudge.ravel()
    assert np.abs(changes[: settings.rows] - (up.psi_m - down.psi_m) / 2).min() < 1e-11
    assert changes[settings.rows] == pytest.approx((up.psi_t - down.psi_t) / 2, rel=1e-4)
    if preset != "paper":
        return
    assert changes[-1] == pytest.approx((up.k - down.k) / 2, rel=1e-4)

    @jax.jit
    def jax_cost(theta, gamma, scene):
        times = jnp.linspace(gamma, 4, 81)
        controls = spline.evaluate(jnp.array(theta), 4.0, times)
        flow, _ = UnicycleEngine(None).forward(jnp.array(x), controls, times[1] - times[0], scene)
        return problem.cost(times, flow, controls, scene)

    def cost(theta, gamma):
        return float(jax_cost(theta, gamma, scene))

    by_theta = -2 * settings.q_omega * here.program.centre[2:-1]
    assert by_theta @ nudge.ravel() == pytest.approx(
        (cost(theta + nudge, 0.37) - cost(theta - nudge, 0.37)) / 2, rel=1e-4
    )
    # The γ terms are the continuous ones, so they match the sampled flow's only on a smooth plan.
    smooth = np.c_[np.linspace(0.3, -0.3, 80), np.linspace(-0.1, 0.2, 80)]
    here, later, sooner = (
        kernel(x, Plan(smooth, 0.37 + d), scene, [0, 0], 0) for d in (0, 1e-5, -1e-5)
    )
    assert here.program.rows[1, -1] == pytest.approx((later.psi_t - sooner.psi_t) / 2e-5, rel=0.01)
    assert -2 * settings.q_z * here.program.centre[-1] - settings.lam == pytest.approx(
        (cost(smooth, 0.37 + 1e-5) - cost(smooth, 0.37 - 1e-5)) / 2e-5, rel=0.01
    )


def test_new_maps_goals_and_scans_never_compile(caplog):
    run = drive(circles((3, 3, 0.5)), (1, 3, 0), (7, 3), LAGGY)
    with jax.log_compiles():
        run.run(0.1)
        run.navigator.set_map(circles(bounds=(-5, -5, 30, 12)))
        run.navigator.set_goal(20, 10, 1)
        run.navigator.observe_scan(0.1, run.base.pose, np.full(77, 3.0), -2, 0.05, 0.1, 9)
        assert run.run(0.1).status == "navigating"
    assert not [record for record in caplog.records if "ompil" in record.getMessage()]

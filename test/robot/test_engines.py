import jax
import numpy as np
import pytest
from scenes import LAGGY, LONG, circles, drive
from scipy.integrate import solve_ivp

from flowbarrier_ros.config import Robot
from flowbarrier_ros.control import Plan
from flowbarrier_ros.control.integrator import Adjoint, Flow
from flowbarrier_ros.control.passes import Passes
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.geometry.pose import IDENTITY
from flowbarrier_ros.robot.cost import TrackingCost, cost_slopes
from flowbarrier_ros.robot.diffrax_unicycle import diffrax_integrator
from flowbarrier_ros.robot.limits import Limits
from flowbarrier_ros.robot.scene import MAP, SENSED, Scene
from flowbarrier_ros.robot.unicycle import UnicycleIntegrator

SAMPLES = np.array([0, 17, 80])


def setting(lag, samples=80, limit=10.0):
    scene = Scene()
    scene.speed_limits = -limit, limit
    times = np.linspace(0, 4, samples + 1)
    controls = np.c_[np.cos(1.3 * times), np.sin(2 * times + 1)]
    return scene, np.array([1, 2, 0.4, 0.3, 0.2, -0.5])[: 6 if lag else 4], controls


def flow_of(integrator, x, controls):
    flow = Flow.zeros(len(controls), len(x), 2)
    flow.times[:], flow.controls[:], flow.states[0] = np.linspace(0, 4, len(controls)), controls, x
    integrator.forward(flow)
    return flow


def adjoint_of(integrator, x, controls, slopes, running):
    adjoint = Adjoint.zeros(len(SAMPLES), len(controls), len(x), 2)
    adjoint.samples[:], adjoint.slopes[:], adjoint.cost_by_states[:] = SAMPLES, slopes, running
    integrator.backward(flow_of(integrator, x, controls), adjoint)
    return adjoint


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_engines_agree_on_the_flow_and_its_adjoint(lag):
    (scene, x, controls), random = setting(lag), np.random.default_rng(0)
    seeds = random.normal(size=(3, len(x))) / 9, random.normal(size=(81, len(x))) / 9

    def both_passes(integrator):
        return flow_of(integrator, x, controls).states, *adjoint_of(integrator, x, controls, *seeds)

    integrators = UnicycleIntegrator(scene, lag, 80), diffrax_integrator(scene, lag, 0.05)
    for ours, general in zip(*map(both_passes, integrators), strict=True):
        np.testing.assert_allclose(ours, general, atol=2e-3)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_closed_form_converges_at_second_order(lag):
    errors = []
    for samples in (40, 80, 160):
        scene, x, controls = setting(lag, samples)
        times = np.linspace(0, 4, samples + 1)

        def field(time, state, times=times, controls=controls):
            change, turn = (np.interp(time, times, u) for u in controls.T)
            v, w = state[4:] if lag else (state[2], turn)
            rates = [v * np.cos(state[3]), v * np.sin(state[3]), change, w]
            return rates + ([(state[2] - v) / lag, (turn - w) / lag] if lag else [])

        exact = solve_ivp(field, (0, 4), x, rtol=1e-8, atol=1e-9).y[:, -1]
        flow = flow_of(UnicycleIntegrator(scene, lag, samples), x, controls)
        errors.append(np.abs(flow.states[-1] - exact).max())
    np.testing.assert_allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.15)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_adjoint_matches_finite_differences_through_the_speed_limit(lag):
    scene, x, controls = setting(lag, limit=0.9)
    random, integrator = np.random.default_rng(1), UnicycleIntegrator(scene, lag, 80)
    slopes, running = random.normal(size=(3, len(x))), random.normal(size=(81, len(x)))
    dx, du = 1e-6 * random.normal(size=x.shape), 1e-6 * random.normal(size=controls.shape)
    flow, up, down = (flow_of(integrator, x + s * dx, controls + s * du) for s in (0, 1, -1))
    assert flow.states[:, 2].max() > 0.9
    by_x, by_controls = adjoint_of(integrator, x, controls, slopes, running)[4:6]
    moved = (up.states - down.states) / 2
    expected = [*(moved[SAMPLES] * slopes).sum(axis=1), (moved * running).sum()]
    assert by_x @ dx + (by_controls * du).sum(axis=(1, 2)) == pytest.approx(expected, rel=1e-6)


def test_the_tracking_costs_slopes_are_those_of_its_formula():
    random, cost = np.random.default_rng(3), TrackingCost(Limits.of(Robot(max_speed=0.8)), 3.0)
    times, wanted = np.linspace(0.2, 3, 29), np.tile([0.3, 0.5], (29, 1))

    def formula(states, controls):
        excess, t = states[:, 2] - 0.5, 1 / 7 + cost.limits.lag_doubt
        pace = np.where(excess > 0, 1, 0.5) * excess**2 + (t * controls[:, 0]) ** 2
        turning = np.hypot(1, states[:, 3] - 0.3) + (t * controls[:, 1]) ** 2 / 2
        return np.trapezoid(np.exp(-times / 0.9) * (turning + (2 / 0.8) ** 2 * pace / 2), times)

    states, controls, dx, du = (random.normal(size=(29, width)) for width in (4, 2, 4, 2))
    flow, adjoint = Flow(times, controls, states, states, states), Adjoint.zeros(1, 29, 4, 2)
    cost_slopes(cost, flow, wanted, False, adjoint)
    by_states, by_controls = adjoint.cost_by_states, adjoint.cost_by_controls
    up, down = (formula(states + s * dx, controls + s * du) for s in (1e-6, -1e-6))
    assert (by_states * dx).sum() + (by_controls * du).sum() == pytest.approx((up - down) / 2e-6)


@pytest.mark.parametrize(
    ("preset", "overrides"), [("paper", {}), ("default", LONG | {"robot.response_time": 0.2})]
)
def test_the_rows_are_the_barriers_gradients(preset, overrides):
    run = drive(circles((3, 4.2, 0.6), (4.5, 2, 0.5)), (1, 3, 0), (7, 3, 0), overrides, preset)
    run.run(0.1)
    method, random = run.navigator._controller._method, np.random.default_rng(2)
    settings, x = method.settings, [2, 3, 0.3, 0.1, 0.25, 0.1][: method.problem.states]

    def examine(theta, gamma=0.37):
        return method._situation(x, 0.0).examine(Plan(theta, gamma))

    theta, nudge = random.uniform(-0.2, 0.25, (80, 2)), 1e-7 * random.normal(size=(80, 2))
    here, up, down = (examine(theta + s * nudge) for s in (0, 1, -1))
    changes = (program := method.program(here)).rows[:, 2:-1] @ nudge.ravel()
    assert np.abs(changes[: settings.rows] - (up.psi_m - down.psi_m) / 2).min() < 1e-11
    assert changes[settings.rows] == pytest.approx((up.psi_t - down.psi_t) / 2, rel=1e-4)
    if preset != "paper":
        return
    assert changes[-1] == pytest.approx((up.k - down.k) / 2, rel=1e-4)

    def cost(found):
        running = ((found.flow - (7, 3, 0, 0)) ** 2).sum(axis=1)
        return running[-1] + np.trapezoid(running, np.linspace(found.plan.gamma, 4, 81))

    by_theta = -2 * settings.q_omega * program.centre[2:-1]
    assert by_theta @ nudge.ravel() == pytest.approx((cost(up) - cost(down)) / 2, rel=1e-4)
    # The γ terms are the continuous ones, so they match the sampled flow's only on a smooth plan.
    smooth = np.c_[np.linspace(0.3, -0.3, 80), np.linspace(-0.1, 0.2, 80)]
    here, later, sooner = (examine(smooth, 0.37 + d) for d in (0, 1e-5, -1e-5))
    program = method.program(here)
    assert program.rows[1, -1] == pytest.approx((later.psi_t - sooner.psi_t) / 2e-5, rel=0.01)
    assert -2 * settings.q_z * program.centre[-1] - settings.lam == pytest.approx(
        (cost(later) - cost(sooner)) / 2e-5, rel=0.01
    )


@pytest.mark.parametrize("overrides", [{}, LAGGY | LONG | {"robot.max_turn_acceleration": 3}])
def test_the_joined_passes_are_the_general_ones(overrides):
    run = drive(circles((3, 3.6, 0.6), (4.5, 2, 0.5)), (1, 3, 0), (7, 3, 2), overrides)
    run.run(1.0)
    controller, rates = run.navigator._controller, np.random.default_rng(4).normal(size=160)
    joined, last = controller._method._passes, controller.result.executed
    general, results = Passes(joined.model, joined.settings), []
    assert type(joined) is not Passes
    for passes in (joined, general):
        found = passes.forward(
            last.flow[0].tolist(), last.plan.theta, 0.2, last.control, 0.005, rates, 0.004
        )
        passes.backward(found)
        results.append((found.plan.theta, *found[1:], passes.gradients, passes.drifts))
    for ours, theirs in zip(*results, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("flaw", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("state", range(6))
def test_a_state_that_is_no_number_is_never_certified_and_reads_no_stray_memory(flaw, state):
    run = drive(circles((3, 3, 0.5)), (1, 3, 0), (7, 3), LAGGY | LONG)
    run.run(0.1)
    method, x = run.navigator._controller._method, [1, 3, 0.2, 0, 0.2, 0]
    x[state] = flaw
    found = method._situation(x, 0.005).examine(Plan(np.zeros((80, 2)), 0.0))
    assert method.program(found).rows.shape == (7, 163)
    assert found.worst == -np.inf or np.isfinite(flaw)


@pytest.mark.parametrize("layer", [MAP, SENSED])
@pytest.mark.parametrize("ahead", [-0.3, 0.0, 0.3])
def test_a_field_that_is_no_number_under_any_part_of_the_body_certifies_nothing(layer, ahead):
    controller = drive(circles(), (0, 0, 0), None, LONG, mapped=False).navigator._controller
    values, column = np.full((41, 41), 2.0, np.float32), round(20 + 20 * ahead)
    values[:, column - 1 : column + 2] = np.nan
    controller._scene.show(layer, Field(values, (-1.0, -1.0, 0.0), 0.05), IDENTITY)
    assert controller._method.stop([0.0] * 4, 0.005).executed.worst == -np.inf


def test_a_commands_arrays_are_read_only_and_outlast_later_cycles():
    run = drive(circles(), (1, 3, 0), (7, 3))
    run.run(0.5)
    command = run.step()
    kept = command.theta.copy(), command.flow.copy()
    run.run(0.5)
    for array, then in zip((command.theta, command.flow), kept, strict=True):
        assert not array.flags.writeable and (array == then).all()


def test_with_diffrax_new_maps_goals_and_scans_never_compile(caplog):
    run = drive(circles((3, 3, 0.5)), (1, 3, 0), (7, 3), LAGGY | {"method.engine": "diffrax"})
    with jax.log_compiles():
        run.run(0.1)
        run.navigator.set_map(circles(bounds=(-5, -5, 30, 12)))
        run.navigator.set_goal(20, 10, 1)
        run.navigator.observe_scan(0.1, run.base.pose, np.full(77, 3.0), -2, 0.05, 0.1, 9)
        assert run.run(0.1).status == "navigating"
    assert not [record for record in caplog.records if "ompil" in record.getMessage()]


def test_with_diffrax_a_higher_top_speed_waits_until_the_robot_stands(caplog):
    run = drive(circles(), (1, 3, 0), (7, 3), {"method.engine": "diffrax", "control_rate": 50})
    run.run(0.6)
    run.navigator.update({"robot.max_speed": 1.0})
    with jax.log_compiles():
        assert run.run(0.6)["linear"].max() == pytest.approx(0.5)
    assert not [record for record in caplog.records if "ompil" in record.getMessage()]

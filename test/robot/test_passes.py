"""The robot's passes: against SciPy, against finite differences, and under each engine."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from oracle import driven
from scenes import LAGGY, LONG, circles, drive, situation
from scipy.integrate import cumulative_trapezoid

from flowbarrier_ros import Navigator, load_config
from flowbarrier_ros.control import Plan
from flowbarrier_ros.geometry.field import Field
from flowbarrier_ros.robot.barriers import solver_error
from flowbarrier_ros.robot.method import CheckedMethod
from flowbarrier_ros.robot.task import Environment
from flowbarrier_ros.robot.windows import Window, distance

STILL = Plan(np.zeros((80, 2)), 0.0)


def started(overrides, world=None, preset="default"):
    """A drive, and the algorithm that it runs on."""
    run = drive(world or circles(), (1, 3, 0), (7, 3, 0), overrides, preset)
    run.run(0.05)
    return run, run.navigator._controller._method._check.algorithm


def both(algorithm, now, plan):
    return algorithm._passes.both(now, plan, algorithm._tuning, np.zeros(160))


def true_path(x, plan, horizon, speed, lag):
    """At the flow's samples, by `oracle.py`."""
    times, step = np.linspace(plan.gamma, horizon, 80 * 400 + 1, retstep=True)
    change, turn = (np.interp(times, np.linspace(0, horizon, 80), u) for u in plan.theta.T)
    speeds = np.clip(x[2] + cumulative_trapezoid(change, dx=step, initial=0), -speed, speed)
    return driven(np.take(x, [0, 1, 3, 4, 5]), speeds, turn, lag, step)[::400]


@pytest.mark.parametrize("lag", [0.0, 0.02, 0.3])
@pytest.mark.parametrize(
    ("engine", "speed", "acceleration", "turn_rate"),
    [
        ("unicycle", 0.5, 1.0, 1.5),
        ("unicycle", 2.0, 3.0, 3.0),
        ("unicycle", 2.0, 0.5, 2.0),
        ("unicycle", 2.4, 0.4, 1.0),
        ("unicycle", 2.0, 0.2, 2.0),
        ("unicycle", 5.0, 1.0, 3.0),
        ("diffrax", 2.0, 3.0, 3.0),
    ],
)
def test_the_flow_is_as_near_to_the_true_path_as_the_barrier_allows_for(
    engine, speed, acceleration, turn_rate, lag
):
    """For plans that jump between their limits, and that run into the top speed."""
    names = "max_speed", "max_acceleration", "max_turn_rate", "response_time"
    robot = dict(zip(names, (speed, acceleration, turn_rate, lag), strict=True))
    run, algorithm = started({"robot": robot, "method.engine": engine})
    random, horizon = np.random.default_rng(0), algorithm.settings.horizon
    for held in (1, 2, 5, 10, 40) * 4:
        signs = random.choice([-1, 0, 1, 1], (80 // held, 2)).repeat(held, axis=0)
        plan = Plan(signs * (acceleration, turn_rate), random.choice([0, random.random()]))
        x = [0, 0, (s := random.uniform(0, speed)), 0, s, plan.theta[0, 1]]
        flow = algorithm.predict(now := situation(run, x, speed), plan).flow
        error = np.hypot(*(flow[:, :2] - true_path(x, plan, horizon, speed, lag)[:, :2]).T).max()
        assert error < solver_error(now.cycle.limits, horizon / 80)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_engines_agree_on_the_qp(lag):
    world, programs = circles((3, 4.2, 0.6), (4.5, 2, 0.5)), []
    for engine in ("unicycle", "diffrax"):
        run, algorithm = started({"robot.response_time": lag, "method.engine": engine}, world)
        plan = Plan(np.random.default_rng(2).uniform(-0.2, 0.25, (80, 2)), 0.1)
        now = situation(run, [2, 3, 0.3, 0.1, 0.3, 0.1])
        programs.append(both(algorithm, now, plan)[1].program)
    for closed_form, general in zip(*programs, strict=True):
        np.testing.assert_allclose(closed_form, general, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("lag", [0.0, 0.2])
def test_the_rows_are_the_barriers_gradients_also_through_the_speed_limit(lag):
    run, algorithm = started(LONG | {"robot.response_time": lag}, circles((3, 4.2, 0.6)))
    random, now = np.random.default_rng(2), situation(run, [2, 3, 0.3, 0.1, 0.3, 0.1], 0.4)
    theta, nudge = random.uniform(-0.1, 0.25, (80, 2)), 1e-7 * random.normal(size=(80, 2))
    (here, rates), (up, _), (down, _) = (
        both(algorithm, now, Plan(theta + side * nudge, 0.37)) for side in (0, 1, -1)
    )
    changes = rates.program.rows[:, 2:-1] @ nudge.ravel()
    assert here.flow[:, 2].max() > 0.4
    assert np.abs(changes[:-1] / ((up.psi_m - down.psi_m) / 2) - 1).min() < 1e-4
    assert changes[-1] == pytest.approx((up.psi_t - down.psi_t) / 2, rel=1e-4)


def test_the_printed_programs_terms_are_the_derivatives_that_the_paper_names():
    run, algorithm = started({}, circles((3, 4.2, 0.6), (4.5, 2, 0.5)), "paper")
    controller, settings = run.navigator._controller, algorithm.settings
    now = replace(controller._method._situation(controller.certificate.cycle), x=[2, 3, 0.3, 0.1])

    def values(theta, gamma):
        found = algorithm.predict(now, Plan(theta, gamma))
        running = ((found.flow - (7, 3, 0, 0)) ** 2).sum(axis=1)
        cost = running[-1] + np.trapezoid(running, np.linspace(gamma, 4, 81))
        return np.array([found.psi_m, found.psi_t, found.k, cost])

    # The γ terms are the continuous ones, so they match the sampled flow's only on a smooth plan.
    theta = np.c_[np.linspace(0.3, -0.3, 80), np.linspace(-0.1, 0.2, 80)]
    nudge = 1e-7 * np.random.default_rng(2).normal(size=(80, 2))
    program = both(algorithm, now, Plan(theta, 0.37))[1].program
    by_theta = np.vstack([program.rows[:, 2:-1], -2 * settings.q_omega * program.centre[2:-1]])
    changes = (values(theta + nudge, 0.37) - values(theta - nudge, 0.37)) / 2
    assert by_theta @ nudge.ravel() == pytest.approx(changes, rel=1e-4)
    by_gamma = program.rows[1, -1], -2 * settings.q_z * program.centre[-1] - settings.lam
    changes = (values(theta, 0.37 + 1e-5) - values(theta, 0.37 - 1e-5)) / 2e-5
    assert by_gamma == pytest.approx(changes[1::2], rel=0.01)


@pytest.mark.parametrize("flaw", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("state", range(6))
def test_a_state_that_is_no_number_or_absurd_is_never_certified(flaw, state):
    """Any heading is a sound one, and so the robot stands inside a circle for that."""
    run, algorithm = started(LAGGY | LONG, circles((3, 3, 0.5)))
    x = [3 if (state, flaw) == (3, 1e300) else 1, 3, 0.2, 0, 0.2, 0]
    assert algorithm.certifies(algorithm.predict(situation(run, [1, *x[1:]]), STILL))
    x[state] = flaw
    assert not algorithm.certifies(algorithm.predict(situation(run, x), STILL))


@pytest.mark.parametrize("source", ["mapped", "sensed"])
@pytest.mark.parametrize("ahead", [-0.3, 0.0, 0.3])
def test_a_field_that_is_no_number_under_any_part_of_the_body_certifies_nothing(source, ahead):
    cycle = Navigator(config := load_config("default", LONG))._controller.certificate.cycle
    values, column = np.full((41, 41), 2.0, np.float32), round(20 + 20 * ahead)
    values[:, column - 1 : column + 2] = np.nan
    environment = Environment(**{source: Field(values, (-1.0, -1.0, 0.0), 0.05)})
    result = CheckedMethod(config).stop(cycle._replace(environment=environment))
    assert result.executed.worst == -np.inf


@pytest.mark.parametrize("reach", [3.0, 30.0], ids=["every node", "every other"])
def test_a_window_reads_as_its_field_wherever_the_robot_goes_and_the_map_is_moved(reach):
    """The field is a tilted plane, which any lattice holds exactly."""
    random, window = np.random.default_rng(0), Window()
    values = np.add.outer(np.arange(2999) / 100, np.arange(3502) / 50).astype(np.float32)
    for step in range(0, 30, 3):
        field = Field(values, (1e6 + step // 3, -2.0, 0.3 * (step // 7)), 0.025)
        centre = field.point([3501 - 20 * step, 1500 - 30 * step])
        window.cover(field, tuple(centre), reach)
        points = centre + random.uniform(-0.7, 0.7, (50, 2)) * reach
        points = points[field.holds(points)]
        found = jax.vmap(distance, (None, None, 0, 0))(window.values, window.placement, *points.T)
        np.testing.assert_allclose(found, field.at(points), atol=0.03 if reach > 3 else 1e-4)


def test_a_field_of_one_row_is_read_within_itself():
    (window := Window()).cover(Field(np.full((1, 9), 3, np.float32), (0, 0, 0), 0.05), (0, 0), 2)
    assert [distance(window.values, window.placement, 0.1, y) for y in (-1, 0, 1)] == [3, 3, 3]


@pytest.mark.parametrize("rate", [20, 50, 200])
def test_cycles_that_come_on_time_keep_the_rows_gains_at_any_rate(rate):
    settings = started({"control_rate": rate})[1].settings
    assert (settings.alpha_m, settings.alpha_b) == pytest.approx((10, 5))


def test_the_printed_robot_turns_where_it_stands_for_a_goal_that_is_there():
    run = drive(circles(), (4, 3, 0), (4, 3, 1), None, "paper")
    assert np.abs(run.run(3).poses[:, :2] - (4, 3)).max() < 0.1 and run.base.pose[2] > 0


def test_the_largest_plan_compiles_as_one_kernel_too(capfd):
    run = drive(circles(), (1, 3, 0), (7, 3), {"method.knots": 2000, "method.samples": 2000})
    assert run.run(0.05).status == "navigating" and run.step().flow.shape == (2001, 4)
    assert "UNIMPLEMENTED" not in capfd.readouterr().err


def test_a_commands_arrays_are_read_only_and_outlast_later_cycles():
    run = drive(circles(), (1, 3, 0), (7, 3))
    run.run(0.5)
    command = run.step()
    kept = command.theta.copy(), command.flow.copy()
    run.run(0.5)
    for array, then in zip((command.theta, command.flow), kept, strict=True):
        assert not array.flags.writeable and (array == then).all()


@pytest.mark.parametrize("engine", ["unicycle", "diffrax"])
def test_no_map_goal_scan_footprint_or_limit_compiles_anything(caplog, engine):
    def compiles():
        return [record for record in caplog.records if "ompil" in record.getMessage()]

    started({"method.engine": engine})
    with jax.log_compiles():
        run, _ = started(LAGGY | LONG | {"method.engine": engine}, circles((3, 3, 0.5)))
        run.navigator.update({"robot.max_speed": 2.5})
        run.navigator.set_map(circles((2.5, 3, 0.2), bounds=(-5, -5, 30, 12)))
        run.navigator.set_goal(20, 10, 1)
        run.navigator.observe_scan(0.05, run.base.pose, np.full(126, 3.0), -2, 0.05, 0.1, 9)
        assert "fault" not in run.run(0.1).statuses and not compiles()
        assert 0.6 < run.step().h_s < 0.85  # to the new circle, so the new map is in the barrier
        jax.jit(lambda x: x + 1)(1)
    assert compiles()

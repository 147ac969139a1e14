"""The programs in `examples/`, judged by their own plants."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from flowbarrier_ros.control import FlowBarrier


def example(name):
    path = Path(__file__).parents[2] / "examples" / f"{name}.py"
    return SimpleNamespace(**runpy.run_path(str(path)))


def test_the_pendulum_leans_without_falling():
    assert 0.6 < example("pendulum").main().max() < 0.8


def test_the_bicycle_reaches_both_goals_with_no_failed_qp(capsys):
    car = example("bicycle")
    states, modes = car.main()
    ends = [part[-1, :2] for part in np.split(states, len(car.GOALS))]
    assert np.abs(np.subtract(ends, car.GOALS)).max() < 0.15 and "failed" not in modes
    assert np.hypot(*(states[:, :2] - car.PILLAR).T).min() > car.RADIUS
    assert (np.abs(states[:, 3:]).max(axis=0) < (car.TOP_SPEED, car.LOCK)).all()
    assert "none is at fault" in capsys.readouterr().out


def test_the_quadrotor_clears_the_dome(caplog, capsys):
    flyer = example("quadrotor")
    states = flyer.main()
    assert np.abs(states[-1] - (*flyer.GOAL, 0, 0, 0)).max() < 0.1 and not caplog.text
    assert np.hypot(*(states[:, :2] - flyer.DOME).T).min() > flyer.RADIUS
    assert "none is at fault" in capsys.readouterr().out


def test_a_first_plan_that_falls_is_said_to(caplog):
    flyer = example("quadrotor")
    controller = FlowBarrier(flyer.Quadrotor(), flyer.SETTINGS)
    controller.step([*flyer.START, 0, 0, 0])
    assert "the first plan leaves the safe set" in controller.reason
    assert controller.reason in caplog.text

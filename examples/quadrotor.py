"""A quadrotor in a vertical plane flies over a dome. Its first plan must hover, or it falls."""

import jax.numpy as jnp
import numpy as np

from flowbarrier_ros.control import FlowBarrier, Plan, Problem, Settings, check_backup_set

GRAVITY = 9.81
START, GOAL = (0.0, 1.0), (5.0, 1.0)
DOME, RADIUS = (2.5, 0.0), 1.3
SETTLING = 2.0  # 1/s at which it can be counted on to come to a hover


def rates(x, u, numpy=jnp):
    _, _, across, up, tilt = x
    return numpy.stack([across, up, u[0] * numpy.sin(tilt), u[0] * numpy.cos(tilt) - GRAVITY, u[1]])


class Quadrotor(Problem):
    states = 5  # place across and up, their rates, and the tilt
    lower, upper = (0.0, -4.0), (2 * GRAVITY, 4.0)  # thrust for each kg, and the rate of tilt

    def dynamics(self, x, u, scene):
        return rates(x, u)

    def h_s(self, x, scene):  # above the floor and the dome
        return jnp.minimum(x[1] - 0.2, jnp.hypot(x[0] - DOME[0], x[1] - DOME[1]) - RADIUS)

    def h_b(self, x, scene):  # slow enough, and with room to come to a hover
        _, _, across, up, tilt = x
        lyapunov = across**2 + up**2 + (across + GRAVITY / SETTLING * tilt) ** 2
        return jnp.minimum(self.h_s(x, scene) - jnp.sqrt(lyapunov + 0.01) / SETTLING, 4 - lyapunov)

    def cost(self, times, flow, controls, scene):
        away = jnp.sqrt(((flow[:, :2] - np.array(GOAL)) ** 2).sum(axis=1) + 0.5**2)
        motion = 0.4 * (flow[:, 2:4] ** 2).sum(axis=1) + 2 * flow[:, 4] ** 2
        effort = 0.02 * (controls[:, 0] - GRAVITY) ** 2 + 0.1 * controls[:, 1] ** 2
        return jnp.trapezoid(away + motion + effort, times)


SETTINGS = Settings(
    horizon=1.0, knots=15, samples=28, period=0.01,
    q_omega=(0.001, 0.02), q_z=1.0, lam=1.0, q_slack=100.0, alpha_b=5.0, cost_shifts=False,
    rows=3, knot_bounds=True, momentum=0.05, check=True, buffer=0.05,
)  # fmt: skip


def main() -> np.ndarray:
    print(check_backup_set(Quadrotor(), (0, 0, -2, -2, -1), (5, 3, 2, 2, 1), SETTINGS))
    controller = FlowBarrier(Quadrotor(), SETTINGS)
    controller.reset(Plan(np.tile([GRAVITY, 0.0], (SETTINGS.knots, 1)), 0.0))
    x, states = np.r_[START, 0, 0, 0], []
    for _ in range(1500):
        x = x + SETTINGS.period * rates(x, controller.step(x).control, np)
        states.append(x)
    print(f"hovers {np.linalg.norm(x[:2] - GOAL):.2f} m from the goal")
    return np.array(states)


if __name__ == "__main__":
    main()

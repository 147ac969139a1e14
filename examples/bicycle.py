"""A car whose steering angle is a state drives round a pillar, to a goal that then changes."""

import jax.numpy as jnp
import numpy as np

from flowbarrier_ros.control import FlowBarrier, Problem, Scene, Settings, check_backup_set

WHEELBASE, LOCK, TOP_SPEED, BRAKING = 0.5, 0.6, 1.5, 1.5  # m, rad, m/s, m/s²
PILLAR, RADIUS = (3.0, 0.3), 0.8
GOALS = (6.0, 0.0), (9.0, 3.0)


class Bicycle(Problem):
    states = 5  # x, y, heading, speed, steering angle
    lower, upper = (-BRAKING, -2.0), (BRAKING, 2.0)  # acceleration, steering rate

    def dynamics(self, x, u, scene):
        _, _, heading, speed, steering = x
        turn_rate = speed * jnp.tan(steering) / WHEELBASE
        return jnp.stack([speed * jnp.cos(heading), speed * jnp.sin(heading), turn_rate, *u])

    def h_s(self, x, scene):
        return jnp.minimum(self.gap(x), self.within_limits(x))

    def h_b(self, x, scene):  # it can brake before the pillar, whichever way it faces
        return jnp.minimum(self.gap(x) - x[3] ** 2 / (2 * BRAKING), self.within_limits(x))

    def cost(self, times, flow, controls, scene):  # the scene's values are the goal
        away = jnp.sqrt(((flow[:, :2] - scene.values) ** 2).sum(axis=1) + 0.3**2)
        effort = 0.1 * flow[:, 3] ** 2 + 0.3 * flow[:, 4] ** 2 + 0.02 * (controls**2).sum(axis=1)
        return jnp.trapezoid(away + effort, times)

    def gap(self, x):
        return jnp.hypot(x[0] - PILLAR[0], x[1] - PILLAR[1]) - RADIUS

    def within_limits(self, x):
        return jnp.minimum(TOP_SPEED - jnp.abs(x[3]), LOCK - jnp.abs(x[4]))


def main() -> tuple[np.ndarray, list[str]]:
    settings = Settings(
        horizon=2.0, knots=20, samples=40, period=0.01,
        q_omega=(0.02, 0.05), q_z=1.0, lam=1.0, q_slack=100.0, alpha_b=5.0, cost_shifts=False,
        rows=4, knot_bounds=True, slide=True, check=True, buffer=0.05,
    )  # fmt: skip
    car, x, states, modes = Bicycle(), np.zeros(5), [], []
    print(check_backup_set(car, (0, -3, -4, -2, -1), (6, 3, 4, 2, 1), settings))
    controller = FlowBarrier(car, settings, scene=Scene(np.zeros(2)))
    for goal in map(np.array, GOALS):
        for _ in range(900):
            control, mode, _ = controller.step(x, scene=Scene(goal))
            turn_rate = x[3] * np.tan(x[4]) / WHEELBASE
            rates = [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), turn_rate, *control]
            states.append(x := x + settings.period * np.array(rates))
            modes.append(mode)
        print(f"stopped {np.linalg.norm(x[:2] - goal):.2f} m from {goal}")
    return np.array(states), modes


if __name__ == "__main__":
    main()

"""FlowBarrier on another system: a weak motor leans an inverted pendulum as far as is safe."""

import jax.numpy as jnp
import numpy as np

from flowbarrier_ros.control import FlowBarrier, Problem, Settings


class Pendulum(Problem):
    states = 2  # angle from upright, and its rate
    lower, upper = (-1.5,), (1.5,)  # torque

    def dynamics(self, x, u, scene):
        return jnp.stack([x[1], jnp.sin(x[0]) + u[0]])

    def h_s(self, x, scene):  # stay within 0.8 rad of upright
        return 0.8**2 - x[0] ** 2

    def h_b(self, x, scene):  # an ellipse in which the motor can always hold it
        return 0.3 - (x[0] ** 2 + x[0] * x[1] + x[1] ** 2)

    def cost(self, times, flow, controls, scene):  # ask for 1.2 rad, which is not safe
        return jnp.trapezoid((flow[:, 0] - 1.2) ** 2 + 0.2 * flow[:, 1] ** 2, times)


def main() -> np.ndarray:
    settings = Settings(
        horizon=1.5, knots=20, samples=30, period=0.01,
        q_omega=0.01, q_z=1.0, lam=1.0, q_slack=100.0, alpha_b=5.0, cost_shifts=False,
        rows=3, knot_bounds=True, slide=True, check=True, buffer=0.02,
    )  # fmt: skip
    controller = FlowBarrier(Pendulum(), settings)
    x, angles = np.zeros(2), []
    for _ in range(800):
        (torque,) = controller.step(x).control
        x = x + settings.period * np.array([x[1], np.sin(x[0]) + torque])
        angles.append(x[0])
    print(f"leaned to {max(angles):.2f} rad; the limit is 0.8")
    return np.array(angles)


if __name__ == "__main__":
    main()

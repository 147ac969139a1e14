"""The README's animation: a real run on the shipped map."""

from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.sim.plot import FLOW, GOAL, PATH, draw_map
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.truth import Truth

from .runner import Options

_FRAME = 0.2  # s of the drive; it is shown at twice the speed


def main(options: Options) -> bool:
    world = load_map("dense")
    navigator = Navigator(load_config("unicycle"), world)
    navigator.set_goal(8, 8, 0)
    drive = Drive(navigator, Truth(world), (-8, -8, 0))

    figure = Figure(figsize=(3.6, 3.6))
    axes = figure.add_axes((0, 0, 1, 1))
    draw_map(axes, world)
    axes.set(xlim=(-10.2, 10.2), ylim=(-10.2, 10.2))
    axes.set_axis_off()
    axes.plot(8, 8, "*", color=GOAL, markersize=14)
    (path,), (flow,) = axes.plot([], color=PATH), axes.plot([], color=FLOW, linewidth=2.5)
    (robot,) = axes.plot([], "o", color=PATH)

    def draw(_: int) -> tuple[()]:
        record = drive.run(_FRAME, lambda _: False)
        path.set_data(record["x"], record["y"])
        flow.set_data(*drive.step().flow[:, :2].T)
        robot.set_data(record["x"][-1:], record["y"][-1:])
        return ()

    options.out.mkdir(parents=True, exist_ok=True)
    film = FuncAnimation(figure, draw, frames=5 if options.quick else 78)
    film.save(options.out / "run.gif", PillowWriter(fps=round(2 / _FRAME)), dpi=100)
    return not drive.record.contact and (options.quick or drive.record.status == "reached")

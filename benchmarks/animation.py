"""The README's animation: a real run on the shipped map."""

from collections.abc import Iterator

from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from flowbarrier_ros import Navigator, load_config, load_map
from flowbarrier_ros.sim.lidar import Lidar
from flowbarrier_ros.sim.plot import FLOW, GOAL, PATH, PEOPLE, draw_map
from flowbarrier_ros.sim.run import Drive
from flowbarrier_ros.sim.strolling import strollers
from flowbarrier_ros.sim.truth import Truth

from .runner import Options

_FRAME = 0.2  # s of the drive; it is shown at twice the speed
_PEOPLE, _LONGEST = 8, 60.0  # and s


def main(options: Options) -> bool:
    world = load_map("dense")
    navigator = Navigator(load_config("unicycle"), world)
    navigator.set_goal(8, 8, 0)
    truth, start = Truth(world), (-8, -8, 0)
    people = strollers(_PEOPLE, truth, start)
    drive = Drive(navigator, truth, start, lidar=Lidar(noise=0.01), people=people)

    figure = Figure(figsize=(3.6, 3.6))
    axes = figure.add_axes((0, 0, 1, 1))
    draw_map(axes, world)
    axes.set(xlim=(-10.2, 10.2), ylim=(-10.2, 10.2))
    axes.set_axis_off()
    axes.plot(8, 8, "*", color=GOAL, markersize=14)
    (path,), (flow,) = axes.plot([], color=PATH), axes.plot([], color=FLOW, linewidth=2.5)
    (robot,) = axes.plot([], "o", color=PATH)
    discs = [axes.add_patch(Circle((0, 0), people.radius, color=PEOPLE)) for _ in range(_PEOPLE)]

    def frames() -> Iterator[None]:
        longest = 1.0 if options.quick else _LONGEST
        while navigator.has_goal and drive.base.time < longest:
            yield

    def draw(_: None) -> tuple[()]:
        record = drive.run(_FRAME, lambda _: False)
        path.set_data(record["x"], record["y"])
        flow.set_data(*drive.step().flow[:, :2].T)
        robot.set_data(record["x"][-1:], record["y"][-1:])
        for disc, place in zip(discs, people.presence.places, strict=True):
            disc.center = place
        return ()

    options.out.mkdir(parents=True, exist_ok=True)
    film = FuncAnimation(figure, draw, frames, cache_frame_data=False)
    film.save(options.out / "run.gif", PillowWriter(fps=round(2 / _FRAME)), dpi=100)
    return not drive.record.at_fault and (options.quick or drive.record.status == "reached")

"""`show` and `identify`: what a bag holds, in words and as a picture."""

import argparse

from ..config.resources import incident_folder
from ..errors import InputError
from ..sim.truth import Truth
from .outputs import bag_inputs, check_plot, named_inputs


def show(arguments: argparse.Namespace) -> int:
    from ..incidents.bag import find
    from ..sim.playback import play_back
    from ..sim.plot import plot_drive

    bag = find(arguments.incident or incident_folder(""))
    check_plot(arguments.plot, bag_inputs(bag))
    played = play_back(bag)
    check_plot(arguments.plot, named_inputs(played.config))
    if played.config.incidents.simulated:
        print(f"{bag} is from a simulation")
    for time, text in played.said:
        print(f"{time:6.2f} s  {text}")
    if played.measured:
        print(f"The base was found to differ from its parameters:\n{played.measured}")
    truth = Truth(played.world, played.config.map) if played.world else None
    title = played.said[-1][1]
    plot_drive(
        arguments.plot, played.record, truth, played.config, played.goal, title, played.obstacles
    )
    print(f"wrote {arguments.plot}")
    return 0


def identify(arguments: argparse.Namespace) -> int:
    check_plot(arguments.plot, bag_inputs(arguments.bag))
    try:
        from ..base.identification import report
    except ModuleNotFoundError as error:
        raise InputError(f"identify needs {error.name}: run pip install rosbags") from None
    topics = arguments.cmd_topic, arguments.odom_topic
    print(report.identify(arguments.bag, *topics, arguments.plot))
    return 0

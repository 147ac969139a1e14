"""`world` and `import`: one kind of file made from another."""

import argparse

from ..config.nav2.convert import convert
from ..config.parameter_file import load_config
from ..errors import InputError
from ..geometry.body import Body
from ..maps.map_file import load_map
from ..sim.gazebo.chassis import as_built
from ..sim.gazebo.world import world_sdf
from ..sim.lidar import Lidar
from ..sim.tours import spawn_pose
from ..sim.truth import Truth
from .options import overrides
from .outputs import Input, check_output, map_inputs, scene_inputs


def world(arguments: argparse.Namespace) -> int:
    config = as_built(load_config(arguments.config, overrides(arguments)))
    check_output("-o", arguments.output, scene_inputs(arguments.config, config, arguments.map))
    truth = Truth(load_map(arguments.map, config), config.map)
    start = spawn_pose(arguments.map, truth, Body.of(config.robot), arguments.start)
    lidar = Lidar(noise=0.005) if arguments.lidar or config.lidar.expected else None
    text = world_sdf(truth.world, config, start, lidar)
    arguments.output.write_text(text, encoding="utf-8")
    print(f"wrote {arguments.output}, with the robot at ({start[0]:g}, {start[1]:g})")
    return 0


def import_nav2(arguments: argparse.Namespace) -> int:
    source, output = arguments.nav2_params, arguments.output
    conversion = convert(source)
    maps = [one for file in conversion.maps for one in map_inputs(file, "a map that Nav2 loads")]
    check_output("-o", output, [Input(source, "Nav2's own file"), *maps])
    if output.is_file() and not arguments.force and output.read_bytes() != conversion.text.encode():
        raise InputError(f"{output} exists: choose another name with -o, or pass --force")
    output.write_bytes(conversion.text.encode())
    print(f"{conversion.report}\nwrote {output}")
    return 0

"""Running the nodes as processes whose traffic cannot reach a robot."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml

from ..config.resources import share_directory

OWN_TF = "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"  # so that namespaces keep robots apart

_TO_STOP = 10.0  # s, after which a process is killed


def isolate() -> None:
    """Confine this process and its children to loopback and a domain of their own.

    Call it before `rclpy.init`.
    """
    for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", "ROS_LOCALHOST_ONLY"):
        os.environ.pop(name, None)
    profile = str(share_directory() / "config" / "loopback.xml")
    os.environ.update(
        RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
        FASTRTPS_DEFAULT_PROFILES_FILE=profile,
        FASTDDS_DEFAULT_PROFILES_FILE=profile,
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
        ROS_DOMAIN_ID=_own_domain(),
        GZ_IP="127.0.0.1",
    )


@cache
def _own_domain() -> str:
    """Never the domain that the user works in, and the same however often it is asked for."""
    domain = 30 + os.getpid() % 70
    return str(domain + (os.environ.get("ROS_DOMAIN_ID") == str(domain)))


def start(program: str, namespace: str, values: Mapping[str, Any], **popen: Any) -> Any:
    """Start `controller` or `simulator` with these parameters. `isolate` must have been called."""
    if not os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE", "").endswith("loopback.xml"):
        raise RuntimeError("call isolate() before starting a node")
    code = f"from flowbarrier_ros.ros.program import {program}; raise SystemExit({program}())"
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", *OWN_TF]
    for name, value in values.items():
        style = '"' if isinstance(value, str | list) else None
        text = yaml.safe_dump(
            value, default_style=style, default_flow_style=True, allow_unicode=True, width=2**30
        )
        arguments += ["-p", f"{name}:={text.splitlines()[0]}"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | popen.pop("env", {})
    return subprocess.Popen([sys.executable, "-c", code, *arguments], env=environment, **popen)


def stop(process: Any) -> int:
    """Interrupt a process as Ctrl-C would, and return its exit code."""
    process.send_signal(signal.SIGINT)
    try:
        return int(process.wait(_TO_STOP))
    except subprocess.TimeoutExpired:
        process.kill()
        return int(process.wait())

"""Whether tf places the odometry on the map, and each sensor on the robot."""

from collections.abc import Iterator

from .findings import Finding, Verdict
from .observations import TF, Observations, Transform

SET_POSE = "give AMCL its initial pose with 2D Pose Estimate in RViz"

_CHECK = "transforms"
_LOCALISE = f"start localisation, and {SET_POSE}"
_MOUNT = "publish the sensor's mount, with robot_state_publisher or static_transform_publisher"


def check_transforms(seen: Observations) -> Iterator[Finding]:
    if seen.localization is None:
        lacking = "a clock" if seen.odometry.heard else "odometry, which names the frames"
        yield Finding(_CHECK, Verdict.UNCHECKED, f"it needs {lacking}")
        return
    odometry = seen.odometry.heard[-1].content
    links = [(seen.anchor, odometry.frame, seen.localization, _LOCALISE)]
    links += [(odometry.base_frame, s.frame, s.mount, _MOUNT) for s in seen.sensors if s.mount]
    if problems := [_problem(link, cure, seen) for *_, link, cure in links if link.problem]:
        yield from dict.fromkeys(problems)  # sensors may share a frame
        return
    used = dict.fromkeys(f"{a} to {b}" for a, b, *_ in links if b and a != b)
    text = f"found {', '.join(used)}" if used else "the inputs share their frames, and need none"
    yield Finding(_CHECK, Verdict.OK, text)


def _problem(link: Transform, if_missing: str, seen: Observations) -> Finding:
    cure = (_elsewhere(seen) or if_missing) if link.unlinked else link.cure
    return Finding(_CHECK, Verdict.PROBLEM, link.problem, cure or "check what publishes it on /tf")


def _elsewhere(seen: Observations) -> str:
    topics = {one.topic for one in seen.publishers if one.kind == TF}
    if not topics or topics & set(seen.tf_topics):
        return ""
    namespace = min(topics).rpartition("/")[0]
    remap = f"-r /tf:={namespace}/tf -r /tf_static:={namespace}/tf_static"
    launch = f"namespaced_tf:={str(bool(namespace)).lower()}"
    return f"tf is on {min(topics)}: pass --ros-args {remap} here, and {launch} to the launch"

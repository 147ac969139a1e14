"""The sensors' messages on their way into the obstacle memory, and each sensor's health."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..config import Config
from ..geometry.pose import Pose
from ..geometry.tracks import NO_TRACKS, Tracks
from ..perception.obstacles.memory import ObstacleMemory
from ..perception.obstacles.sensed import Context, Observation, Sensed
from ..perception.sensors.kinds import Message
from ..worker import Worker
from .watchdogs import Clock, Lateness

STILL_SENDING = 2.0  # s after a malformed message, for which its sensor counts as being there
_SWEEP_POSES = 5
_FRESH = 0.3  # s; the age that the readings of a 5 Hz lidar reach, with time to take them in


@dataclass
class _Feed:
    noun: str
    queue: deque[Message]
    arrived: float = -math.inf


class Sensors:
    """A sensor that has been heard once must go on being heard."""

    def __init__(self, config: Config, background: bool) -> None:
        self._worker = Worker("flowbarrier-sensors", background)
        self._memory = ObstacleMemory(config)
        self._feeds: dict[str, _Feed] = {}
        self._refusals: dict[str, tuple[float, str]] = {}  # when the last was, and why
        self._queued = self._clear_due = False
        self.config = config
        self.lateness = Lateness()
        self.sensed: Sensed | None = None

    @property
    def present(self) -> bool:
        return bool(self._feeds) or self.config.lidar.required

    @property
    def tracks(self) -> Tracks:
        return self.sensed.tracks if self.sensed else NO_TRACKS

    def add(self, sensor: str, message: Message, now: float) -> None:
        if sensor not in self._feeds:
            self._feeds[sensor] = _Feed(message.noun, deque(maxlen=message.queued))
        self._feeds[sensor].queue.append(message)
        self._feeds[sensor].arrived, self._queued = now, True
        self._refusals.pop(sensor, None)

    def refuse(self, sensor: str, reason: str, now: float) -> None:
        """Note a malformed message. A sensor that sends nothing else has failed."""
        self._refusals[sensor] = now, reason

    def clear(self) -> None:
        """The barrier keeps its field until the next message has made a new one."""
        self._clear_due = True
        if (sensed := self.sensed) is not None:
            self.sensed = Sensed(
                distance=sensed.distance,
                times=sensed.times,
                faults=sensed.faults,
                coverage=sensed.coverage,
                body=sensed.body,
                tracks=sensed.tracks,
                aligned=sensed.aligned,
            )

    def ages(self, now: float) -> dict[str, float]:
        """Of each sensor's newest reading in the barrier."""
        times = self.sensed.times if self.sensed else {}
        return {name: now - times.get(name, -math.inf) for name in self._feeds}

    def newest_age(self, now: float) -> float:
        return now - max(self.sensed.times.values(), default=-math.inf) if self.sensed else math.inf

    def problem(self, now: float, overloaded: bool) -> str:
        timeout, sensed = self.config.safety.scan_timeout, self.sensed
        for name, (when, reason) in self._refusals.items():
            usable = sensed is not None and now - sensed.times.get(name, -math.inf) <= timeout
            if not usable and now < when + STILL_SENDING:
                return f"nothing usable from {name}: {reason}"
        if self.config.lidar.required and all(f.noun != "scan" for f in self._feeds.values()):
            return "no usable scan yet: check the lidar, or unset lidar.required"
        for name, feed in self._feeds.items():
            if sensed is not None and now - sensed.times.get(name, -math.inf) <= timeout:
                continue
            arriving = now - feed.arrived <= timeout
            cause = sensed.faults.get(name) if sensed and arriving else None
            if arriving and not cause and (overloaded or self._worker.busy):
                if sensed is None or name not in sensed.times and not overloaded:
                    return f"taking in the first {feed.noun} from {name}"
                return f"the computer is overloaded: {name} works, but is not taken in soon enough"
            check = f"check the {'lidar' if feed.noun == 'scan' else 'sensor'} and its stamps"
            return f"no usable {feed.noun} for {timeout:g} s from {name}: {cause or check}"
        return ""

    def update(
        self, clock: Clock, pose_at: Callable[[float], Pose], context: Callable[[], Context]
    ) -> None:
        """Collect the memory's last answer, and hand it the messages that have come since."""
        self._worker.poll()
        self._note_lateness(clock.now)
        if self._worker.busy or not self._queued:
            return
        observations = self._dequeue(clock, pose_at)
        if not observations:
            return
        clear, self._clear_due, here = self._clear_due, False, context()
        config = self.config

        def job() -> Sensed:
            self._memory.reconfigure(config)
            if clear:
                self._memory.clear()
            try:
                return self._memory.observe(observations, here)
            except Exception:
                self._memory = ObstacleMemory(config)  # it may be left half updated
                raise

        def done(answer: Sensed) -> None:
            self.sensed = answer
            if self._clear_due:
                self.clear()

        self._worker.submit(job, done)

    def close(self) -> None:
        self._worker.close()

    def _note_lateness(self, now: float) -> None:
        """A sensor that has timed out stops the robot, and need not slow it afterwards."""
        oldest = min(self.sensed.times.values(), default=now) if self.sensed else now
        late = now - oldest - _FRESH if now - oldest <= self.config.safety.scan_timeout else 0.0
        self.lateness.note(now, late)

    def _dequeue(self, clock: Clock, pose_at: Callable[[float], Pose]) -> list[Observation]:
        """The messages that are recent enough, on the navigator's own clock and oldest first."""
        observations, self._queued = [], False
        for name, feed in self._feeds.items():
            while feed.queue:
                message = feed.queue.popleft()
                time, sweep = message.time + clock.offset, message.sweep
                if abs(clock.now - time - max(sweep, 0.0)) < self.config.safety.scan_timeout:
                    steps = range(_SWEEP_POSES if sweep else 1)
                    poses = [pose_at(time + sweep * step / (_SWEEP_POSES - 1)) for step in steps]
                    observations.append(Observation(name, replace(message, time=time), poses))
        return sorted(observations, key=lambda observation: observation.message.time)

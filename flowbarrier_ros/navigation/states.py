"""The navigator's states, a goal's phases, and every transition between them."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Generic, TypeVar


class _Key(Enum):
    __hash__ = object.__hash__  # Enum's own is written in Python, and these are used each cycle


class State(_Key):
    """Who is in charge of the base."""

    STANDBY = auto()  # nothing is sent, so something else may be driving it
    ACTIVE = auto()  # a behaviour is; it brakes while an input is stale
    RELEASING = auto()  # braking, and then sending the last zeros
    HALTING = auto()  # a stop that must run its course, whatever comes
    FAULT = auto()  # the cycle has failed, and the emergency stop is


class Phase(_Key):
    """How far a goal has come."""

    PLANNING = auto()
    WAITING = auto()  # for sensed obstacles to clear
    LOOKING = auto()  # at a remembered obstacle, or at space that has not been seen
    DRIVING = auto()
    MANOEUVRING = auto()  # through a place where its heading matters
    EDGING = auto()  # away from a wall that it stands side-on to
    ALIGNING = auto()  # turning to the goal's heading
    SETTLING = auto()  # coming to rest
    REACHED = auto()
    UNREACHABLE = auto()
    STUCK = auto()


class Way(_Key):
    """Whether a goal has been broken off to let someone by."""

    GOING = auto()
    SEARCHING = auto()  # for a passing place
    PULLING_IN = auto()
    PARKED = auto()


class Event(_Key):
    GOAL = auto()  # there is one, and the navigator is enabled
    NO_GOAL = auto()
    AT_REST = auto()
    ZEROS_SENT = auto()
    RESTARTED = auto()
    CLOCK_ERROR = auto()
    EXCEPTION = auto()

    REPLAN = auto()
    ROUTE = auto()
    BLOCKED = auto()
    UNCHECKED = auto()
    CHECKED = auto()
    NO_ROUTE = auto()
    STALLED = auto()
    TIGHT = auto()
    SIDE_ON = auto()
    CLEAR = auto()
    NEAR_GOAL = auto()
    OFF_GOAL = auto()
    ALIGNED = auto()
    ARRIVED = auto()
    TIMED_OUT = auto()
    NEW_MAP = auto()


_FAILS = {Event.CLOCK_ERROR: State.HALTING, Event.EXCEPTION: State.FAULT}
STATES = {
    State.STANDBY: {Event.GOAL: State.ACTIVE, Event.EXCEPTION: State.FAULT},
    State.ACTIVE: {Event.NO_GOAL: State.RELEASING} | _FAILS,
    State.RELEASING: {Event.GOAL: State.ACTIVE, Event.ZEROS_SENT: State.STANDBY} | _FAILS,
    State.HALTING: {Event.AT_REST: State.RELEASING, Event.EXCEPTION: State.FAULT},
    State.FAULT: {Event.RESTARTED: State.RELEASING},
}

# What may befall a goal in any phase before its end.
INTERRUPTIONS = {
    Event.REPLAN: Phase.PLANNING,
    Event.BLOCKED: Phase.WAITING,
    Event.NO_ROUTE: Phase.UNREACHABLE,
    Event.TIMED_OUT: Phase.STUCK,
    Event.ARRIVED: Phase.REACHED,
}
_UNDER_WAY = {
    Phase.PLANNING: {Event.ROUTE: Phase.DRIVING},
    Phase.WAITING: {Event.ROUTE: Phase.DRIVING, Event.UNCHECKED: Phase.LOOKING},
    Phase.LOOKING: {Event.CHECKED: Phase.WAITING},
    Phase.DRIVING: {
        Event.NEAR_GOAL: Phase.ALIGNING,
        Event.ALIGNED: Phase.SETTLING,
        Event.TIGHT: Phase.MANOEUVRING,
        Event.SIDE_ON: Phase.EDGING,
        Event.UNCHECKED: Phase.LOOKING,
    },
    Phase.EDGING: {Event.CLEAR: Phase.DRIVING},
    Phase.MANOEUVRING: {Event.CLEAR: Phase.DRIVING, Event.ALIGNED: Phase.SETTLING},
    Phase.ALIGNING: {
        Event.ALIGNED: Phase.SETTLING,
        Event.OFF_GOAL: Phase.DRIVING,
        Event.UNCHECKED: Phase.LOOKING,
    },
    Phase.SETTLING: {Event.OFF_GOAL: Phase.DRIVING},
}
ENDS: dict[Phase, dict[Event, Phase]] = {
    Phase.REACHED: {},
    Phase.UNREACHABLE: {Event.NEW_MAP: Phase.PLANNING},
    Phase.STUCK: {},
}
PHASES = {phase: own | INTERRUPTIONS for phase, own in _UNDER_WAY.items()} | ENDS

MAKING_WAY = {
    Way.GOING: {Event.STALLED: Way.SEARCHING},
    Way.SEARCHING: {Event.ROUTE: Way.PULLING_IN, Event.CLEAR: Way.GOING},
    Way.PULLING_IN: {Event.ARRIVED: Way.PARKED, Event.CLEAR: Way.GOING},
    Way.PARKED: {Event.CLEAR: Way.GOING},
}

Kind = TypeVar("Kind", State, Phase, Way)


class StateMachine(Generic[Kind]):
    """It starts in its table's first state."""

    def __init__(self, table: Mapping[Kind, Mapping[Event, Kind]]) -> None:
        self._table: Mapping[Kind, Mapping[Event, Kind]] = table
        self.state: Kind = next(iter(table))

    def fire(self, event: Event) -> bool:
        """Whether the table has a transition for the event. Without one, nothing changes."""
        following = self._table[self.state].get(event)
        self.state = following or self.state
        return following is not None

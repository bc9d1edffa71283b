"""A patrol that breaks off to charge, and then goes on to the stop that it was heading for."""

from trundle import Behaviour, Fallback, ReactiveSequence, Repeat, Sequence, SequenceWithMemory
from trundle.trees.leaves import BatteryOk, Charge, FollowRoute, Sleep

ROBOT = "tired_wasp.toml"
WORLD = "hall.toml"
PLACES = {"door": (1.0, -1.0), "desk": (3.0, -1.0), "shelf": (3.0, -3.0), "window": (0.0, -2.0)}


def visit(place: str) -> Behaviour:
    return Sequence(FollowRoute([PLACES[place]]), Sleep(1.0), name=place)


def mission(laps: int = 2) -> Behaviour:
    """Visit five stops, lap after lap."""
    lap = SequenceWithMemory(*map(visit, ["door", "desk", "shelf", "door", "window"]), name="Lap")
    charged = Fallback(BatteryOk(low=0.3), Charge(until=0.9), name="Charged")
    # Repeat is outermost, because a halt would clear its count.
    return Repeat(ReactiveSequence(charged, lap), num_cycles=laps, name="Patrol")

"""The guard stops the robot short of the wall. The tree notices, and does something else."""

from math import pi

from trundle import Behaviour, Fallback, Inverter, ReactiveSequence, Sequence
from trundle.trees.leaves import BackOff, Drive, HeldByGuard, Turn


def mission(distance: float = 10.0) -> Behaviour:
    """Drive ahead; if the way is shut, back off and turn away."""
    return Fallback(
        ReactiveSequence(Inverter(HeldByGuard(seconds=1.0)), Drive(distance)),
        Sequence(BackOff(0.4), Turn(-pi / 2), name="Give up"),
    )

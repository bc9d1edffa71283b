"""Eight left turns of 90° on the spot."""

from math import pi
from typing import Literal

from trundle import Behaviour, Sequence
from trundle.trees.leaves import CalibrateImu, Reckon, TurnTo

ROBOT = "zumo"


def mission(method: Literal["anchored", "paper"] = "anchored") -> Behaviour:
    turns = [TurnTo(quarter * pi / 2) for quarter in range(1, 9)]
    return Sequence(Reckon(method), CalibrateImu(turns=0 if method == "paper" else 2), *turns)

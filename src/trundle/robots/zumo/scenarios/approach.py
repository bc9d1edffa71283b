"""Drive at an edge, and end up square to it and clear of it."""

from typing import Literal

from trundle import Behaviour, Sequence
from trundle.trees.leaves import BackFromEdge, CalibrateImu, FindEdge, Reckon, SquareUp, StopAtEdge

ROBOT = "zumo"


def mission(method: Literal["anchored", "paper"] = "anchored", speed: float = 0.08) -> Behaviour:
    at_edge = StopAtEdge() if method == "paper" else SquareUp()
    return Sequence(Reckon(method), CalibrateImu(turns=0), FindEdge(speed=speed), at_edge, BackFromEdge())

"""A subtree of stock py_trees behaviours, unchanged, between Trundle's leaves. They share one blackboard."""

import py_trees

from trundle import Behaviour, Key, Sequence
from trundle.trees.leaves import Drive


class ChooseDistance(py_trees.behaviour.Behaviour):
    def __init__(self) -> None:
        super().__init__("ChooseDistance")
        self.board = self.attach_blackboard_client()
        self.board.register_key("distance", access=py_trees.common.Access.WRITE)

    def update(self) -> py_trees.common.Status:
        self.board.distance = 0.75
        return py_trees.common.Status.SUCCESS


def mission() -> Behaviour:
    """Let py_trees choose how far to drive."""
    warm_up = py_trees.behaviours.TickCounter("Warm up", 5, py_trees.common.Status.SUCCESS)
    stock = py_trees.composites.Sequence("Stock", memory=True, children=[warm_up, ChooseDistance()])
    return Sequence(stock, Drive(distance=Key("distance")))

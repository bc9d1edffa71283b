"""Built-in leaves in a tree, with a tool that is on only while a side is driven."""

from math import pi

from trundle import Behaviour, Holding, Repeat, Sequence
from trundle.trees.leaves import Drive, Turn


def mission(side: float = 1.0) -> Behaviour:
    """Light the sides of a square."""
    return Repeat(Sequence(Holding(Drive(side), lamp=True), Turn(-pi / 2)), num_cycles=4)

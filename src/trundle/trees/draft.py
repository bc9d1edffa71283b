"""A tree as it was built, mistakes and all."""

from dataclasses import dataclass, field

import py_trees

from trundle.errors import Problem

STUB = "SubTree stub"
"""The kind, in an outline, of a subtree that is defined elsewhere."""


@dataclass
class Draft:
    """What building an XML tree found, beyond the mistakes that each behaviour keeps for the checker.

    `broken` is wrong with the files, so that not even a drawing is right. `elsewhere` names what is
    declared but has no code here: such a tree can be checked, but not run.
    """

    root: py_trees.behaviour.Behaviour
    broken: list[Problem] = field(default_factory=list)
    mistakes: list[Problem] = field(default_factory=list)
    elsewhere: list[Problem] = field(default_factory=list)

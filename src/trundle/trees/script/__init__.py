"""BehaviorTree.CPP's scripting language: a parser of our own, so that no text of a user's reaches `eval`."""

from trundle.trees.script.operators import ScriptError
from trundle.trees.script.parser import Program

__all__ = ["Program", "ScriptError"]

"""The guard: below the tree, and no mission can switch it off. It is no certified safety function."""

from trundle.control.guard.guard import Guard, Verdict

__all__ = ["Guard", "Verdict"]

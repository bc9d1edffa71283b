"""A part of a tree with a blackboard of its own."""

from copy import deepcopy
from typing import Any

from trundle.config.values import literal
from trundle.trees.blackboard import Scope
from trundle.trees.conditions import CONDITIONS
from trundle.trees.fields import as_key
from trundle.trees.parents import Child, Decorator


class SubTree(Decorator):
    """Run the child with keys of its own, as in `SubTree(child, goal=Key("dock"), speed=0.2)`.

    A key is shared with the parent under another name, and any other value starts a local key. With
    `_autoremap` the remaining keys are the parent's too, but for those that start with `_`.
    """

    def __init__(self, child: Child, /, *, name: str = "", _autoremap: bool = False, **keys: Any) -> None:
        super().__init__(child, name=name, **{key: value for key, value in keys.items() if key in CONDITIONS})
        self._tree_id, self._autoremap = self.name, _autoremap
        self._remapped = {key: value for key, value in keys.items() if key not in CONDITIONS}
        self._given = keys | ({"_autoremap": True} if _autoremap else {})

    def _childrens_board(self, board: Scope) -> Scope:
        aliases, values = {}, {}
        for name, value in self._remapped.items():
            if key := as_key(value, name):
                aliases[name] = key.name
            else:
                values[name] = literal(value) if isinstance(value, str) else deepcopy(value)
        return Scope(values, board, aliases, self._autoremap)

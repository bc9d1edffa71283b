"""Slips in a leaf's class that Python accepts, and that would show late or never."""

import dis
import inspect
from collections.abc import Iterator
from functools import lru_cache

import py_trees

from trundle.config.user_code import returns_at_once
from trundle.trees.behaviour import Behaviour
from trundle.trees.declared import RESERVED
from trundle.trees.fields import Drives

_CALLS = {"initialise": (), "update": (), "terminate": ("new_status",)}


@lru_cache(maxsize=1024)
def slips_in(kind: type[Behaviour]) -> tuple[tuple[str, str], ...]:
    """Each with its cure."""
    return tuple(_slips(kind))


def _slips(kind: type[Behaviour]) -> Iterator[tuple[str, str]]:
    for name in sorted(kind._fields.keys() & RESERVED):
        yield f"the field '{name}' hides an attribute of Behaviour", "Rename it."
    if kind.update is Behaviour.update:
        yield "it has no update()", "Write `def update(self) -> Status`."
    if hasattr(kind, "initialize") and kind.initialise is py_trees.behaviour.Behaviour.initialise:
        yield "nothing calls its initialize()", "Spell it `initialise`, as py_trees does."
    for name, arguments in _CALLS.items():
        if inspect.isfunction(method := inspect.getattr_static(kind, name)):
            cure = f"Write `def {name}({', '.join(('self', *arguments))})`."
            if not returns_at_once(method):
                yield f"its {name}() must return at once, so it cannot be `async` or `yield`", cure
            try:
                inspect.signature(method, follow_wrapped=False).bind(kind, *arguments)
            except TypeError:
                yield f"its {name}() takes the wrong arguments", cure
    if not kind._declared(Drives) and not hasattr(kind, "base") and _sets_base(kind.update):
        yield "it sets self.base, which is not a channel of its own", 'Declare `base: Twist = drives("base")`.'


def _sets_base(update: object) -> bool:
    if not inspect.isfunction(update) or "Twist" not in update.__code__.co_names:
        return False
    return any(step.opname == "STORE_ATTR" and step.argval == "base" for step in dis.get_instructions(update))

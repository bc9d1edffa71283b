"""Which blackboard keys a tree reads and writes, through every subtree's remapping."""

from collections.abc import Iterator
from typing import NamedTuple

import py_trees

from trundle.errors import Problem, suggest
from trundle.trees.behaviour import Behaviour
from trundle.trees.blackboard import Blackboard, Scope
from trundle.trees.fields import Port

Stock = py_trees.behaviour.Behaviour

MAX_SUGGESTIONS = 100


class Read(NamedTuple):
    """`values` and `key` say where the key is stored, which remapping can make other than the port says."""

    behaviour: Behaviour
    port: str
    values: Blackboard
    key: str


class Keys:
    def __init__(self, root: Stock, blackboard: Blackboard) -> None:
        self._blackboard = blackboard
        self._reads: list[Read] = []
        self._written: dict[int, set[str]] = {id(blackboard): set()}
        self._read_by_stock: set[str] = set()
        self._open: set[int] = set()
        self._scopes: list[Scope] = []  # kept, so that no `id` is used twice
        pending = [(root, Scope(blackboard))]
        while pending:
            behaviour, scope = pending.pop()
            for client in behaviour.blackboards:
                names = {key: name.removeprefix("/") for key, name in client.remappings.items()}
                self._written[id(blackboard)] |= {names[key] for key in client.write | client.exclusive}
                self._read_by_stock |= set(names.values())
            if isinstance(behaviour, Behaviour):
                self._add(behaviour, scope)
                self._scopes.append(scope := behaviour._childrens_board(scope))
            pending += ((child, scope) for child in reversed(behaviour.children))

    def of_the_root(self) -> list[str]:
        """The keys that the tree uses in the root's blackboard."""
        read = {read.key for read in self._reads if read.values is self._blackboard}
        return sorted(read | self._read_by_stock | self._written[id(self._blackboard)])

    def unwritten(self) -> Iterator[Problem]:
        """One problem for each key that nothing writes, at its first use."""
        seen = set()
        for behaviour, port, values, key in self._reads:
            written = self._written.get(id(values), set())
            if key in written or key in values or id(values) in self._open or (id(values), key) in seen:
                continue
            seen.add((id(values), key))
            nearest = suggest(key, [*written, *values]) if len(seen) < MAX_SUGGESTIONS else ""
            if values is not self._blackboard:
                cure = f'Write it first, or pass it in: <SubTree ... {key}="{{{key}}}"/> or _autoremap="true".'
            elif behaviour._source[0].endswith(".py"):
                cure = "Write it first, through another leaf's output or a Script."
            else:
                cure = f"Give it with --set {key}=VALUE, or write it first: a Script makes a key with :=."
            what = f"the script in '{port}'" if port in behaviour._scripts() else f"the port '{port}'"
            cause = f"{what} reads {{{key}}}, which nothing writes"
            yield behaviour._problem(cause, f"{nearest} {cure}" if nearest.startswith("Did") else cure)

    def unfit(self) -> Iterator[Problem]:
        """The keys that start with a value that their reader cannot take, and that nothing writes again."""
        for behaviour, name, values, key in self._reads:
            port = behaviour._fields.get(name)
            if key not in values or key in self._written.get(id(values), ()):
                continue
            if isinstance(port, Port) and name in behaviour._keys:
                try:
                    port.accept_stored(values[key])
                except ValueError as error:
                    yield behaviour._problem(f"the port '{name}' reads {{{key}}}: {error}", port.advice())

    def _add(self, behaviour: Behaviour, scope: Scope) -> None:
        self._reads += (Read(behaviour, port, *scope.locate(key)) for key, port in behaviour._keys_read())
        for values, key in map(scope.locate, behaviour._keys_written()):
            self._written.setdefault(id(values), set()).add(key)
        if behaviour._writes_any_key:
            self._open.add(id(scope.locate("any")[0]))

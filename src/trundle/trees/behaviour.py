"""The base of every Trundle behaviour: a py_trees behaviour whose tick is a plain method call."""

import sys
from collections.abc import Iterable, Iterator
from copy import deepcopy
from types import FunctionType, MethodType
from typing import Any, ClassVar, TypeVar

import py_trees
from py_trees import common

from trundle.config.robot import Robot
from trundle.config.world import World
from trundle.errors import Problem, suggest
from trundle.messages.base import nanoseconds
from trundle.trees.blackboard import Scope
from trundle.trees.conditions import CONDITIONS, PRECONDITIONS, step_with_conditions
from trundle.trees.context import Context, Held
from trundle.trees.fields import REQUIRED, Field, Key, Output, Port, Progress, Reads, Wire, as_key
from trundle.trees.inputs import Slot
from trundle.trees.script import Program, ScriptError
from trundle.trees.status import FAILURE, INVALID, RUNNING, SKIPPED, SUCCESS, Status
from trundle.trees.stock import StockBranch, as_stock_status

F = TypeVar("F", bound=Field)
_Stock = py_trees.behaviour.Behaviour

UNHOSTED_PERIOD = 0.05
"""Seconds that a tick counts for when py_trees itself ticks the root."""


class Behaviour(py_trees.behaviour.Behaviour):
    """A finished behaviour keeps its status for display, and is otherwise the same as an idle one."""

    _fields: ClassVar[dict[str, Field]] = {}
    _child_counts: ClassVar[tuple[int, int | None]] = (0, 0)
    _context: Context
    _keeps_own_time = False
    _writes_any_key = False

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        members = {name: value for base in reversed(cls.__mro__) for name, value in vars(base).items()}
        cls._fields = {name: value for name, value in members.items() if isinstance(value, Field)}
        if "_step" not in vars(cls):
            # CPython tunes each code object to the one class that it sees, so each class gets a copy of its own.
            step = cls._step
            cls._step = FunctionType(step.__code__.replace(), step.__globals__, closure=step.__closure__)  # type: ignore[method-assign]

    def __init__(self, *values: Any, name: str = "", **ports: Any) -> None:
        # Mistakes are kept and not raised, so that the checker can report them all at once.
        self._mistakes: list[tuple[str, str]] = []
        self._source = _callers_place(self)
        self._keys: dict[str, Key] = {}
        self._board = Scope({})
        self._conditions: dict[str, Program] = {}
        self._requests: dict[str, Any] = {}
        py_trees.behaviour.Behaviour.__init__(self, name or type(self).__name__)
        self._branches: list[Branch] = []
        self._inputs: list[tuple[str, Slot, int, bool]] = []
        self._progress = list(self._declared(Progress).items())
        self._noted: Status | None = None
        self._noted_reason = ""
        self._ticked = -1
        self._given = self._take_ports(values, ports)
        self._targets = {name: self._fill(wire.target) for name, wire in self._declared(Wire).items()}
        self._forget_progress()
        self._ports_taken()

    @property
    def now(self) -> float:
        """Mission time, in seconds."""
        return self._context.now

    @property
    def robot(self) -> Robot:
        """The robot file's values."""
        if self._context.robot is None:
            raise LookupError(f"{self.name} needs a robot, and this tree has none")
        return self._context.robot

    def succeed(self, reason: str) -> Status:
        """SUCCESS, and why."""
        self.feedback_message = reason
        return SUCCESS

    def fail(self, reason: str) -> Status:
        """FAILURE, and why."""
        self.feedback_message = reason
        return FAILURE

    def running(self, reason: str) -> Status:
        """RUNNING, and how it is going."""
        self.feedback_message = reason
        return RUNNING

    def problems(self, robot: Robot) -> Iterable[str]:
        """Override this to refuse, before anything moves, a robot or port values that cannot work."""
        return ()

    def update(self) -> Status:
        """One tick's work."""
        raise NotImplementedError(f"{type(self).__name__} has no update()")

    def tick(self) -> Iterator[py_trees.behaviour.Behaviour]:
        """The way in for stock parents and visitors, which never see SKIPPED."""
        if self._keeps_own_time or not hasattr(self, "_context"):
            self._advance_unhosted()
        if self._step() is SKIPPED:
            self.status = as_stock_status(self.parent)
        yield from self._visited()

    def stop(self, new_status: common.Status = INVALID) -> None:
        """Halt. Unlike py_trees, this does not end a finished behaviour a second time."""
        if self.status is RUNNING:
            self._halt()
        self.status = new_status

    def tip(self) -> py_trees.behaviour.Behaviour | None:
        """The deepest behaviour that decided the last tick."""
        if self.status is INVALID:
            return None
        decisive = [child for child in self.children if child.status is self.status]
        return decisive[-1].tip() if decisive else self

    def _bind(self, context: Context, board: Scope) -> None:
        """Tie this subtree to a run."""
        self._context, self._board, self._inputs, self._keeps_own_time = context, board, [], False
        for name, wire in self._declared(Reads).items():
            slot = context.inputs[self._targets[name]]
            max_age = slot.max_age if wire.max_age is None else nanoseconds(wire.max_age)
            self._inputs.append((name, slot, max_age, wire.optional))
        self._branches = [as_branch(child) for child in self.children]
        inner = self._childrens_board(board)
        for branch in self._branches:
            branch._bind(context, inner)
        # Calls that do nothing would be a tenth of a tick.
        self._initialises = getattr(self.initialise, "__func__", None) is not _Stock.initialise
        self._terminates = getattr(self.terminate, "__func__", None) is not _Stock.terminate
        if self._conditions:
            self._step = MethodType(step_with_conditions, self)  # type: ignore[method-assign]

    def _ports_taken(self) -> None:
        """Called once the ports are set."""

    def _childrens_board(self, board: Scope) -> Scope:
        """The children's blackboard."""
        return board

    def _child_range(self) -> tuple[int, int | None]:
        return self._child_counts

    def _flaws(self) -> Iterable[tuple[str, str]]:
        """As `problems`, but with cures, and whatever the robot."""
        return ()

    def _world_flaws(self, world: World) -> Iterable[tuple[str, str]]:
        """For `check`: what `setup` would refuse in the mapped world, with cures."""
        return ()

    def _scripts(self) -> dict[str, Program]:
        return self._conditions

    def _keys_read(self) -> Iterator[tuple[str, str]]:
        """Each key that it needs, and the port or condition that does."""
        yield from ((self._keys[name].name, name) for name in self._declared(Port) if name in self._keys)
        yield from ((key, name) for name, script in self._scripts().items() for key in script.reads)

    def _keys_written(self) -> Iterator[str]:
        yield from (self._keys[name].name for name in self._declared(Output))
        yield from (key for script in self._scripts().values() for key in script.creates)

    def _step(self) -> Status:
        context = self._context
        for name, slot, max_age, optional in self._inputs:
            if context.clock - slot.stamp <= max_age:
                self.__dict__[name] = slot.message
            elif optional:
                setattr(self, name, None)
            else:
                raise Held(self, slot.complaint(context.clock, max_age))
        self._ticked = context.tick
        self.feedback_message = ""
        if self.status is not RUNNING:
            self.status = RUNNING
            if self._initialises:
                self.initialise()
        status = self.update()
        if status is RUNNING:
            if self._requests:
                context.asking.append(self)
        elif status is SUCCESS or status is FAILURE or status is SKIPPED:
            if self._branches:
                for branch in self._branches:
                    if branch.status is RUNNING:
                        branch._halt()
            self.status = INVALID if status is SKIPPED else status
            if self._terminates:
                self.terminate(self.status)
            if self._requests:
                self._requests.clear()
            if self._progress:
                self._forget_progress()
        else:
            raise TypeError(f"update() returned {status!r:.60}; it must return a Status, such as Status.RUNNING")
        if status is not self._noted or self.feedback_message != self._noted_reason:
            self._note(status, self.feedback_message)
        return status

    def _halt(self) -> None:
        """End a running behaviour, children first. One failed clean-up does not keep the others from theirs."""
        for branch in self._branches:
            if branch.status is RUNNING:
                branch._halt()
        self.status = INVALID
        try:
            self.terminate(INVALID)
        except Exception as error:
            self._context.errors.append(error)
        if script := self._conditions.get("_onHalted"):
            try:
                script(self._board)
            except ScriptError as error:
                self._context.errors.append(error)
        self._requests.clear()
        self._note(INVALID, "")

    def _note(self, status: Status, reason: str) -> None:
        self._noted, self._noted_reason = status, reason
        self._context.changes.append((self, "HALTED" if status is INVALID else status.name, str(reason)))

    def _visited(self) -> Iterator[py_trees.behaviour.Behaviour]:
        """Those that ran on this tick, children first, as py_trees' visitors expect."""
        if self._ticked == self._context.tick:
            for branch in self._branches:
                yield from branch._visited()
            yield self

    def _advance_unhosted(self) -> None:
        if not self._keeps_own_time:
            context = Context()
            self._bind(context, Scope(context.blackboard))
            self._keeps_own_time = True
        context = self._context
        context.now = context.tick * UNHOSTED_PERIOD
        context.tick, context.retries = context.tick + 1, 0
        for collected in (context.asking, context.written, context.changes):
            collected.clear()

    def _forget_progress(self) -> None:
        for name, field in self._progress:
            setattr(self, name, field.fresh())

    @classmethod
    def _declared(cls, kind: type[F]) -> dict[str, F]:
        """The fields of one kind, but for those whose names py_trees or we already use."""
        return {name: one for name, one in cls._fields.items() if isinstance(one, kind) and name not in RESERVED}

    @classmethod
    def _required_ports(cls) -> set[str]:
        return {name for name, port in cls._declared(Port).items() if port.default is REQUIRED}

    def _take_ports(self, values: tuple[Any, ...], given: dict[str, Any]) -> dict[str, Any]:
        """Set the ports, and return what was given for them."""
        ports, outputs = self._declared(Port), self._declared(Output)
        if len(values) > len(ports):
            self._mistakes.append((f"it takes {len(ports)} values, not {len(values)}", "Give ports by name."))
        for name, value in zip(ports, values, strict=False):
            if given.setdefault(name, value) is not value:
                self._mistakes.append((f"the port '{name}' is given twice", "Remove one."))
        for name, value in given.items():
            if name in CONDITIONS:
                if script := self._parse(name, str(value), name in PRECONDITIONS):
                    self._conditions[name] = script
            elif name not in ports and name not in outputs and name not in self._fields.keys() & RESERVED:
                known = CONDITIONS if name.startswith("_") else [*ports, *outputs]
                self._mistakes.append((f"it has no port '{name}'", suggest(name, known) if known else "Remove it."))
        for name in outputs:
            self._keys[name] = as_key(given.get(name), name) or Key(str(given.get(name, name)))
        for name, port in ports.items():
            if key := as_key(given.get(name), name):
                self._keys[name] = key
            elif name in given:
                try:
                    setattr(self, name, port.accept(given[name]))
                except ValueError as error:
                    self._mistakes.append((f"the port '{name}' is wrong: {error}", port.advice()))
            elif port.default is REQUIRED:
                if all(cure != suggest(name, [name]) for _, cure in self._mistakes):  # else it is only misspelt
                    self._mistakes.append((f"the port '{name}' is missing", port.advice()))
            else:
                setattr(self, name, deepcopy(port.default))
        return given

    def _parse(self, name: str, source: str, is_condition: bool) -> Program | None:
        try:
            return Program(source, is_condition)
        except ScriptError as error:
            self._mistakes.append((f"the script in '{name}' is wrong: {error}", f'Correct "{source:.80}".'))
            return None

    def _fill(self, target: str) -> str:
        """A topic's or channel's name, with the ports that it mentions filled in."""
        try:
            return target.format_map(vars(self)) if "{" in target else target
        except KeyError as port:
            if port.args[0] in self._keys or not self._mistakes:
                self._mistakes.append((f"the port {port} names a topic or channel", "Give it a fixed value."))
            return target

    def _problem(self, cause: str, cure: str = "") -> Problem:
        return Problem(f"{self.name}: {cause}", cure, *self._source)


Branch = Behaviour | StockBranch

RESERVED = frozenset({*dir(Behaviour), *vars(py_trees.behaviours.Success(""))})
"""Names that a field cannot have."""


def as_branch(behaviour: py_trees.behaviour.Behaviour) -> Branch:
    """Any py_trees behaviour, as something that our parents can step."""
    return behaviour if isinstance(behaviour, Behaviour) else StockBranch(behaviour)


def _callers_place(behaviour: Behaviour) -> tuple[str, int]:
    """The file and line that made a behaviour: the first caller that is not one of its constructors."""
    frame = sys._getframe(1)
    while frame.f_back and frame.f_code.co_name == "__init__" and frame.f_locals.get("self") is behaviour:
        frame = frame.f_back
    return frame.f_code.co_filename, frame.f_lineno

"""The base of every Trundle behaviour: a py_trees behaviour whose tick is a plain method call."""

from collections.abc import Iterable, Iterator, Mapping
from types import FunctionType
from typing import Any, ClassVar

import py_trees
from py_trees import common

from trundle.config.robot import Robot
from trundle.config.world import World
from trundle.geometry.poses import Pose2D
from trundle.messages import Message, Twist
from trundle.messages.base import nanoseconds
from trundle.trees.blackboard import Scope
from trundle.trees.conditions import PRECONDITIONS
from trundle.trees.context import Context, Held
from trundle.trees.declared import Declared
from trundle.trees.fields import Progress, Queued, Reads
from trundle.trees.inputs import Slot
from trundle.trees.restarts import Unrepeatable
from trundle.trees.script import ScriptError
from trundle.trees.status import FAILURE, INVALID, RUNNING, SKIPPED, SUCCESS, Status
from trundle.trees.stock import StockBranch, as_stock_status

_Stock = py_trees.behaviour.Behaviour
_STILL = Twist()
_NONE_YET = object()


class _BoundContext:
    """Unlike a property, this gives way to a leaf's own attribute of the same name."""

    def __get__(self, behaviour: Declared | None, owner: type) -> Context:
        return self if behaviour is None else behaviour._context  # type: ignore[return-value]


class Behaviour(Declared):
    """A finished behaviour keeps its status for display, and is otherwise the same as an idle one."""

    # What each step touches. It also keeps a leaf's `__dict__` under the 30 names up to which CPython shares
    # them between instances, without which it looks each method up afresh.
    __slots__ = (
        "_board_below",
        "_branches",
        "_context",
        "_initialises",
        "_inputs",
        "_noted",
        "_noted_reason",
        "_progress",
        "_requests",
        "_terminates",
        "_ticked",
        "_usual_end",
        "feedback_message",
        "status",
    )

    context = _BoundContext()
    """The run: the tick's length, the clock and the map. It is there from `setup` on."""
    roams: ClassVar[bool] = False
    """Whether it chooses its own way. A mission that has such a leaf may wander to find a lost pose."""
    keeps: ClassVar[tuple[str, ...]] = ()
    """Attributes that a resumed run puts back as they were, even after `initialise`. A base class's count too."""
    repeatable: ClassVar[bool] = True
    """If false, a leaf that a restart cut short fails and says so, and is not started again."""
    _keeps_own_time = _cut_short = False
    _needed_topics: ClassVar[dict[str, tuple[str, str]]] = {}
    """Optional inputs that the robot must provide all the same, each with what it otherwise lacks and the cure."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if "_step" not in vars(cls):
            # CPython tunes each code object to the one class that it sees, so each class gets a copy of its own.
            step = cls._step
            cls._step = FunctionType(step.__code__.replace(), step.__globals__, closure=step.__closure__)  # type: ignore[method-assign]

    def __init__(self, *values: Any, name: str = "", **ports: Any) -> None:
        self._requests: dict[str, Any] = {}
        Declared.__init__(self, *values, name=name, **ports)
        # Tuples, since all share the empty one: a large tree's tick waits mostly for memory.
        self._branches: tuple[Branch, ...] = ()
        self._inputs: tuple[tuple[dict[str, Any], str, Slot, int, bool], ...] = ()
        self._progress = tuple(self._declared(Progress).items())
        self._noted: Status | None = None
        self._noted_reason = ""
        self._usual_end: object = _NONE_YET
        """The status that it last ended with, if ending leaves it nothing to clean up."""
        self._ticked = -1
        for reading in self._declared(Reads):  # a name that came later could not be shared
            setattr(self, reading, None)
        self._forget_progress()
        self._ports_taken()

    def update(self) -> Status:
        """One tick's work."""
        raise NotImplementedError(f"{type(self).__name__} has no update()")

    def port_is_key(self, name: str) -> bool:
        """Whether a port is read from the blackboard, and so has no value before the run."""
        return name in self._keys

    def world_problems(self, world: World) -> Iterable[tuple[str, str]]:
        """Override this to have `check` refuse a map. Give each cause with its cure."""
        return ()

    def extra_channels(self, robot: Robot) -> dict[str, type]:
        """Override this to name, with their types, channels that the robot decides and so no field declares."""
        return {}

    def drive_channels(self, values: Mapping[str, float]) -> None:
        """Request values of its `extra_channels`, for this tick."""
        if strange := values.keys() - self.extra_channels(self.robot).keys():
            raise LookupError(f"'{min(strange)}' is not one of its extra_channels")
        self._requests.update(values)

    def after_being_moved(self, rest: Pose2D) -> None:
        """Called on a running behaviour after a pause in which the base was taken away from `rest`, by odometry."""

    def after_restart(self) -> None:
        """Called in a resumed run, after `initialise`, on a behaviour that was running when the last one ended."""

    def when_paused(self) -> None:
        """Called on a running behaviour when a pause or an emergency stop begins. It may write to topics."""

    def refuses(self, message: Any) -> str:
        """Override this to refuse a message that is sent to one of its queues. The sender is given the reason."""
        return ""

    def when_wheels_spin(self, evidence: str) -> Status:
        """Called after an `update` that asks for more of a motion in which the wheels only spin."""
        return self.fail(f"stuck: {evidence}")

    def tick(self) -> Iterator[py_trees.behaviour.Behaviour]:
        """The way in for stock parents and visitors, which never see SKIPPED."""
        if self._keeps_own_time or not hasattr(self, "_context"):
            self._advance_unhosted()
        try:
            status = self._step()
        except Held as held:
            if self._keeps_own_time:
                raise LookupError(f"{held.leaf.name} reads a topic, so tick it in a Bench or a mission") from None
            raise
        if status is SKIPPED:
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
        self._context, self._board, self._inputs, self._keeps_own_time = context, board, (), False
        for name, wire in self._declared(Reads).items():
            slot = context.inputs[self._targets[name]]
            max_age = slot.max_age if wire.max_age is None else nanoseconds(wire.max_age)
            self._inputs += ((vars(self), name, slot, max_age, wire.optional),)
        for name, queued in self._declared(Queued).items():
            setattr(self, name, context.mail.queue(self._targets[name], queued.message or Message, queued.limit))
        if self.repeatable is False:
            Unrepeatable(self)
        self._branches = tuple(map(as_branch, self.children))
        self._board_below = self._childrens_board(board)
        for branch in self._branches:
            branch._bind(context, self._board_below)
        # Calls that do nothing would be a tenth of a tick.
        self._initialises = getattr(self.initialise, "__func__", None) is not _Stock.initialise
        self._terminates = getattr(self.terminate, "__func__", None) is not _Stock.terminate
        self._usual_end = _NONE_YET
        if self._conditions:
            self._step = self._step_with_conditions  # type: ignore[method-assign]

    def _step(self) -> Status:
        context = self._context
        for attributes, name, slot, max_age, optional in self._inputs:
            if context.clock - slot.stamp <= max_age:
                attributes[name] = slot.message
            elif optional:
                attributes[name] = None
            else:
                raise Held(self, slot.complaint(context.clock, max_age))
        self._ticked = context.tick
        self.feedback_message = ""
        if self._initialises and self.status is not RUNNING:
            self.status = RUNNING
            self.initialise()
        else:
            self.status = RUNNING
        status = self.update()
        # Most of a reactive tree is conditions that say what they said before.
        if status is self._usual_end and self.feedback_message == self._noted_reason and not self._requests:
            self.status = status
            return status
        if context.stuck and status is RUNNING and context.stuck.futile(self._requests.get("base") or _STILL):
            status = self.when_wheels_spin(context.stuck.stuck)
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

    def _step_with_conditions(self) -> Status:
        """Takes the place of `_step` in a behaviour that has conditions, so that the others pay nothing."""
        status = self._preempted()
        if status is None:
            status = type(self)._step(self)
        if status is SUCCESS or status is FAILURE:
            for name in ("_onSuccess" if status is SUCCESS else "_onFailure", "_post"):
                if script := self._conditions.get(name):
                    script(self._board)
        return status

    def _preempted(self) -> Status | None:
        for name in ("_while",) if self.status is RUNNING else PRECONDITIONS:
            script = self._conditions.get(name)
            answer, status = PRECONDITIONS[name]
            if script and script.holds(self._board) is answer:
                if self.status is RUNNING:
                    self._halt()
                self.status = INVALID if status is SKIPPED else status
                self._ticked = self._context.tick
                reason = self.feedback_message = f'{name}="{script.source}" is {str(answer).lower()}'
                if status is not self._noted or reason != self._noted_reason:
                    self._note(status, reason)
                return status
        return None

    def _halt(self) -> None:
        """End a running behaviour, children first. One failed clean-up does not keep the others from theirs."""
        for branch in self._branches:
            if branch.status is RUNNING:
                branch._halt()
        self.status = INVALID
        try:
            self.terminate(INVALID)
        except (Exception, SystemExit) as error:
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
        plain = (status is SUCCESS or status is FAILURE) and not (self._terminates or self._progress)
        self._usual_end = status if plain and self._leaves_none_running(status) else _NONE_YET
        self._context.changes.append((self, "HALTED" if status is INVALID else status.name, str(reason)))

    def _leaves_none_running(self, status: Status) -> bool:
        """Whether no child can be running once `update` has returned this."""
        return not self._branches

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
        context.now = context.tick * context.dt
        context.tick, context.retries = context.tick + 1, 0
        for collected in (context.asking, context.written, context.changes):
            collected.clear()

    def _forget_progress(self) -> None:
        for name, field in self._progress:
            setattr(self, name, field.fresh())


Branch = Behaviour | StockBranch


def as_branch(behaviour: py_trees.behaviour.Behaviour) -> Branch:
    """Any py_trees behaviour, as something that our parents can step."""
    return behaviour if isinstance(behaviour, Behaviour) else StockBranch(behaviour)

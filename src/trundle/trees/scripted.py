"""Behaviours that test and change the blackboard."""

from collections.abc import Iterator
from typing import Any, ClassVar, Literal

from trundle.trees.behaviour import Behaviour
from trundle.trees.fields import Port, port
from trundle.trees.leaf import Leaf
from trundle.trees.parents import Decorator
from trundle.trees.script import Program
from trundle.trees.script.operators import equal, like
from trundle.trees.status import RUNNING, Status

Result = Literal["SUCCESS", "FAILURE", "SKIPPED", "RUNNING"]


class _Scripted(Behaviour):
    """Its script is parsed when it is made, unless a key holds the text."""

    _script_port: ClassVar[str] = "code"
    _is_condition: ClassVar[bool] = True
    _program: Program | None = None

    def _ports_taken(self) -> None:
        if self._script_port in vars(self):
            self._program = self._parse(self._script_port, getattr(self, self._script_port), self._is_condition)

    def _script(self) -> Program:
        source = getattr(self, self._script_port)
        if self._program is None or self._program.source != source:
            self._program = Program(source, self._is_condition)
        return self._program

    def _scripts(self) -> dict[str, Program]:
        return super()._scripts() | ({self._script_port: self._program} if self._program else {})


class Script(_Scripted, Leaf):
    """Run a script on the blackboard, and succeed."""

    code: Port[str] = port(doc="Statements parted by `;`, as in `laps := 0`.")
    _is_condition = False

    def update(self) -> Status:
        self._script()(self._board)
        return self.succeed(f"ran {self.code}")


class ScriptCondition(_Scripted, Leaf):
    """Succeed if a script's value is true."""

    code: Port[str] = port(doc="A test, as in `laps < 3`.")

    def update(self) -> Status:
        if self._script().holds(self._board):
            return self.succeed(f"{self.code} is true")
        return self.fail(f"{self.code} is false")


class Precondition(_Scripted, Decorator):
    """Start the child only if a script's value is true."""

    test: Port[str] = port(doc="`if` in XML.")
    otherwise: Port[Result] = port(default="FAILURE", doc="`else` in XML: the result if the test is false.")
    _script_port = "test"

    def update(self) -> Status:
        if self._branches[0].status is RUNNING or self._script().holds(self._board):
            return Decorator.update(self)
        self.feedback_message = f"{self.test} is false"
        result: Status = getattr(Status, self.otherwise)
        return result


class SetBlackboard(Leaf):
    """Copy a value to a key. Text takes the type that the key has already."""

    output_key: Port[str] = port(doc="The key's name.")
    value: Port[Any] = port(doc="A value, or a key to copy.")

    def _ports_taken(self) -> None:
        if key := self._keys.pop("output_key", None):  # people write it with braces as often as without
            self.output_key = key.name

    def _keys_written(self) -> Iterator[str]:
        yield from super()._keys_written()
        if "output_key" in vars(self):
            yield self.output_key

    def update(self) -> Status:
        key, value = self.output_key, self.value
        self._board[key] = like(self._board[key], value) if key in self._board else value
        return self.succeed(f"set {key}")


class UnsetBlackboard(Leaf):
    """Remove a key."""

    key: Port[str] = port(doc="The key's name.")

    def update(self) -> Status:
        values, name = self._board.locate(self.key)
        values.pop(name, None)
        return self.succeed(f"removed {self.key}")


class BlackboardCheck(Decorator):
    """Version 3's way to run a child while two values are equal."""

    value_A: Port[Any] = port()  # noqa: N815
    value_B: Port[Any] = port()  # noqa: N815
    return_on_mismatch: Port[Result] = port(default="FAILURE")

    def update(self) -> Status:
        if equal(self.value_A, self.value_B):
            return super().update()
        self._halt_all_but(None)
        self.feedback_message = f"{self.value_A} is not {self.value_B}"
        result: Status = getattr(Status, self.return_on_mismatch)
        return result

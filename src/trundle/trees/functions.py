"""Plain functions as leaves."""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar

from trundle.config.parts import known_topics
from trundle.config.schema import alternatives
from trundle.config.user_code import returns_at_once, signature_of
from trundle.messages import Job, Message, Twist
from trundle.trees.fields import REQUIRED, Field, drives, port, reads
from trundle.trees.leaf import Leaf
from trundle.trees.status import Status

Function = Callable[..., object]


class FunctionLeaf(Leaf):
    """Calls `_function` on each tick, with the fields that are named like its parameters."""

    _function: ClassVar[Function]
    _parameters: ClassVar[tuple[str, ...]]

    def _call(self) -> object:
        return type(self)._function(**{name: getattr(self, name) for name in self._parameters})


class Condition(FunctionLeaf):
    def update(self) -> Status:
        answer = self._call()
        if answer is None or isinstance(answer, Status):
            raise TypeError(f"a condition must return True or False, not {answer}")
        return self.succeed(f"{self.name} is true") if answer else self.fail(f"{self.name} is false")


class Action(FunctionLeaf):
    def update(self) -> Status:
        result = self._call()
        if isinstance(result, Status):
            return result
        if isinstance(result, Twist):
            if "_base" not in self._fields:
                raise TypeError("it returned a Twist, so it must be annotated `-> Twist | None`")
            self._base = result
            return Status.RUNNING
        return self.succeed(f"{self.name} is done") if result is None or result else self.fail(f"{self.name} failed")


def condition(function: Function) -> Callable[..., Leaf]:
    """Make a leaf class of a function that returns True or False.

    A parameter annotated with a message type reads the topic of its own name, or the one that its default
    `reads(...)` names. `now` is mission time and `robot` the robot file. Every other parameter is a port.
    """
    return _leaf_class(function, Condition)


def action(function: Function) -> Callable[..., Leaf]:
    """Make a leaf class of a function that is called on each tick, with parameters as for `condition`.

    It returns None or True when done, False if it failed, or a `Status`. If it is annotated as returning
    a `Twist`, it may return one, to drive the base and keep running.
    """
    return _leaf_class(function, Action)


def _leaf_class(function: Function, base: type[FunctionLeaf]) -> type[FunctionLeaf]:
    if not returns_at_once(function):
        raise TypeError(
            "it is called on each tick and must return at once, so it cannot be `async` or `yield`. Use @slow"
        )
    name, members = leaf_members(function, base.__name__)
    if base is Action and Twist in alternatives(signature_of(function).return_annotation):
        members["_base"], members["__annotations__"]["_base"] = drives("base"), Twist
    return type(name, (base,), members)


def leaf_members(function: Function, fallback: str) -> tuple[str, dict[str, Any]]:
    """The name and the body of a function's leaf class. A lambda's is named `fallback`."""
    signature = signature_of(function)
    fields: dict[str, Any] = {}
    annotations: dict[str, Any] = {}
    for name, parameter in signature.parameters.items():
        if name not in ("now", "robot"):
            fields[name] = _field(parameter)
            if parameter.annotation is not parameter.empty:
                annotations[name] = parameter.annotation
            elif isinstance(parameter.default, bool | float | str):
                annotations[name] = type(parameter.default)
    name = getattr(function, "__name__", fallback)
    members = {
        "__annotations__": annotations,
        "__doc__": function.__doc__,
        "__module__": function.__module__,
        "__qualname__": getattr(function, "__qualname__", name),
        "_function": staticmethod(function),
        "_parameters": tuple(signature.parameters),
    }
    return name if name.isidentifier() else fallback, fields | members


def _field(parameter: inspect.Parameter) -> Any:
    if isinstance(parameter.default, Field):
        return parameter.default
    kinds = [kind for kind in alternatives(parameter.annotation) if kind is not Job]  # which `NextJob` gives by a key
    bare = parameter.annotation is parameter.empty and parameter.default is parameter.empty
    if any(isinstance(kind, type) and issubclass(kind, Message) for kind in kinds) or (
        bare and parameter.name in known_topics() and known_topics()[parameter.name].reserved
    ):
        return reads(parameter.name)
    return port(REQUIRED if parameter.default is parameter.empty else parameter.default)

"""What a behaviour declares: ports, inputs, channels, topics that it writes, and progress."""

import re
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from inspect import get_annotations
from numbers import Real
from operator import is_
from sys import modules
from typing import TYPE_CHECKING, Any, Generic, Literal, Self, TypeVar, get_args, get_origin, overload

from trundle.config.places import PlaceName
from trundle.config.schema import MAX_NUMBER, alternatives
from trundle.config.values import coerce
from trundle.messages import Message, Twist
from trundle.messages.codec import encode
from trundle.trees.mail import QUEUE_LIMIT, Queue
from trundle.trees.script.operators import text

T = TypeVar("T")

REQUIRED: Any = type("Required", (), {"__repr__": lambda _: "required"})()
FOR_EVER = 1e9
"""The age limit of a topic that is sent only when it changes."""


@dataclass(frozen=True)
class Key:
    """A blackboard key, given in place of a port's value. The text "{name}" means the same."""

    name: str

    def __str__(self) -> str:
        return f"{{{self.name}}}"


def as_key(value: Any, port_name: str = "=") -> Key | None:
    """The key that a port's value names, if it names one. `{=}` is the port's own name."""
    if isinstance(value, str) and (written := value.strip()).startswith("{") and written.endswith("}"):
        name = written[1:-1].strip()
        return Key(port_name if name == "=" else name) if name else None
    return value if isinstance(value, Key) else None


class Field:
    """A declaration in a behaviour's class body."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.owner, self.name = owner, name

    @cached_property
    def kind(self) -> Any:
        """The annotated type, without `Port[...]` or `Queue[...]` round it."""
        hint = get_annotations(self.owner).get(self.name, Any)
        if isinstance(hint, str):
            try:  # as `typing.get_type_hints` does, but for this one name
                hint = eval(hint, vars(modules[self.owner.__module__]))
            except (NameError, KeyError):
                return Any
        if getattr(hint, "__origin__", None) in (Port, Output, Queue):
            return get_args(hint)[0]
        return Any if hint in (Port, Output, Queue) else hint

    @cached_property
    def message(self) -> type[Message] | None:
        """The annotated message class, if there is one."""
        kinds = alternatives(self.kind)
        return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Message)), None)


class Port(Field, Generic[T]):
    """A behaviour's parameter: a value, or a `Key` that is read from the blackboard on each use."""

    def __init__(self, default: Any, unit: str, doc: str, low: float | None, high: float | None) -> None:
        self.default, self.unit, self.doc, self.low, self.high = default, unit, doc, low, high

    def accept(self, value: Any) -> Any:
        """`value` as this port's type, or a ValueError."""
        value = coerce(value, self.kind)
        if isinstance(value, int | float):
            if self.low is not None and value < self.low:
                raise ValueError(f"{value:g} is under the least allowed, {self.low:g}")
            if self.high is not None and value > self.high:
                raise ValueError(f"{value:g} is over the most allowed, {self.high:g}")
        return value

    def advice(self) -> str:
        """What to give it, in a user's words."""
        limits = [("at least", self.low), ("at most", self.high)]
        limits = [(word, limit) for word, limit in limits if limit is not None and abs(limit) < 1e6]
        words = [_in_words(alternatives(self.kind)[0]), *([f"in {self.unit}"] if self.unit else [])]
        words += [f"{word} {limit:g}" for word, limit in limits] + ["or a place's name"] * self.takes_places
        return f"Give {', '.join(words)}."

    @cached_property
    def takes_places(self) -> bool:
        """Whether its value, or an item of it, may be a place's name."""
        return _mentions(self.kind, PlaceName)

    def accept_stored(self, value: Any) -> Any:
        """As `accept`, for a key's value: scripts and `--set` do not tell 2 from 2.0, "2" or 1 from true."""
        try:
            return self.accept(value)
        except ValueError:
            if not isinstance(value, int | float):
                raise
            return self.accept(text(value))

    @overload
    def __get__(self, behaviour: None, owner: type) -> Self: ...
    @overload
    def __get__(self, behaviour: object, owner: type) -> T: ...
    def __get__(self, behaviour: Any, owner: type) -> Any:
        # A plain value lives on the instance and hides this descriptor, so only keys come here.
        if behaviour is None:
            return self
        if (key := behaviour._keys.get(self.name)) is None:
            raise AttributeError(f"the port '{self.name}' has no usable value")
        values, name = behaviour._board.locate(key.name)
        if name not in values:
            if self.default is REQUIRED:
                raise LookupError(f"the port '{self.name}' reads {key}, which has not been written")
            return self.default
        stored, last = values[name], behaviour._accepted.get(self.name)
        if last and last[0] is stored:
            return last[1]
        # A list may have been changed in place, by its writer or by a reader.
        if last and type(stored) is type(last[0]) is list and _has_same_items(stored, last[0]):
            return last[1].copy()
        try:
            value = self.accept_stored(stored)
        except ValueError as error:
            raise ValueError(f"the port '{self.name}' reads {key}: {error}") from None
        if _is_immutable(stored) and _is_immutable(value):
            behaviour._accepted[self.name] = (stored, value)
        elif type(stored) is type(value) is list and value is not stored and _is_immutable((*stored, *value)):
            behaviour._accepted[self.name] = (stored.copy(), value.copy())
        return value

    if TYPE_CHECKING:

        def __set__(self, behaviour: object, value: T | Key) -> None: ...


def _mentions(kind: Any, part: Any) -> bool:
    return kind is part or any(_mentions(one, part) for one in get_args(kind))


def _has_same_items(one: list[Any], other: list[Any]) -> bool:
    return len(one) == len(other) and all(map(is_, one, other))


def _is_immutable(value: Any) -> bool:
    return all(map(_is_immutable, value)) if isinstance(value, tuple) else isinstance(value, int | float | str)


def _in_words(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " or ".join(map(str, parts))
    if origin is tuple and len(parts) in (2, 3) and set(parts) == {float}:
        return "x,y" if len(parts) == 2 else "x,y,yaw"
    if origin and parts and (item := _in_words(alternatives(parts[0])[0])).startswith("x,y"):
        return f"{item};{item}"
    plain = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}
    return plain.get(origin or kind, "a value that fits")


class Output(Field, Generic[T]):
    """A result. Assigning to it writes the blackboard, under the `Key` given or else its own name."""

    def __init__(self, unit: str, doc: str) -> None:
        self.unit, self.doc = unit, doc

    @overload
    def __get__(self, behaviour: None, owner: type) -> Self: ...
    @overload
    def __get__(self, behaviour: object, owner: type) -> T: ...
    def __get__(self, behaviour: Any, owner: type) -> Any:
        if behaviour is None:
            return self
        try:
            return behaviour._board[behaviour._keys[self.name].name]
        except KeyError:
            raise AttributeError(f"the output '{self.name}' has not been written") from None

    def __set__(self, behaviour: Any, value: T | Key) -> None:
        behaviour._board[behaviour._keys[self.name].name] = value


class Wire(Field):
    """A tie to a topic or channel. Its name may hold a port's value, as in "{sensor}"."""

    def __init__(self, target: str) -> None:
        if not isinstance(target, str):
            raise TypeError(f'a topic or channel goes by its name, as in reads("scan"), not by {target!r:.60}')
        self.target = target


class Reads(Wire):
    def __init__(self, target: str, max_age: float | None) -> None:
        super().__init__(target)
        if max_age is not None and not (isinstance(max_age, Real) and max_age >= 0):
            raise ValueError(f"max_age is {max_age!r}; give a number of seconds")
        self.max_age = max_age and min(max_age, MAX_NUMBER)

    @property
    def optional(self) -> bool:
        return type(None) in alternatives(self.kind)


class Queued(Wire):
    def __init__(self, target: str, limit: int) -> None:
        super().__init__(target)
        if not (isinstance(limit, int) and 1 <= limit <= 10 * QUEUE_LIMIT):
            raise ValueError(f"limit is {limit!r}; give a whole number from 1 to {10 * QUEUE_LIMIT:,}")
        self.limit = limit


class Drives(Wire):
    def __get__(self, leaf: Any, owner: type) -> Any:
        return self if leaf is None else leaf._requests.get(leaf._targets[self.name])

    def __set__(self, leaf: Any, value: Any) -> None:
        channel = leaf._targets[self.name]
        if self.message is not None:
            if not isinstance(value, self.message):
                raise TypeError(f"the channel '{channel}' takes a {self.message.__name__}, not {value!r:.60}")
            if isinstance(value, Twist) and not type(value.vx) is type(value.vy) is type(value.omega) is float:
                value = _in_floats(value)
        elif self.kind is bool and value in (True, False):
            value = bool(value)
        elif self.kind is not bool and (type(value) is float or isinstance(value, Real)):  # `Real` is slow
            value = float(value)
        elif self.kind in (bool, float):
            raise TypeError(f"the channel '{channel}' takes a {self.kind.__name__}, not {value!r:.60}")
        leaf._requests[channel] = value


def _in_floats(twist: Twist) -> Twist:
    """A message does not check its fields, and a bad one must be blamed on the leaf and not on the guard."""
    speeds = (twist.vx, twist.vy, twist.omega)
    for speed in speeds:
        if not isinstance(speed, Real) and getattr(speed, "shape", None) != ():
            raise TypeError(f"a Twist holds numbers, not {speed!r:.60}")
    return Twist(*map(float, speeds), stamp=twist.stamp)


class Writes(Wire):
    def __set__(self, leaf: Any, message: Message) -> None:
        if self.message is None or not isinstance(message, self.message):
            raise TypeError(f"'{self.name}' takes the message type that it is annotated with, not {message!r:.60}")
        encode(message)  # so that what cannot be sent is blamed on this leaf
        leaf._context.written.append((leaf._targets[self.name], message))


class Progress(Field):
    def __init__(self, fresh: Callable[[], Any]) -> None:
        self.fresh = fresh


def complete_ports(owner: type) -> None:
    """Make `gap: Port[float]` and `gap: Port[float] = 0.5` the ports that a type checker takes them for."""
    for name, hint in get_annotations(owner).items():
        kind = re.match(r"(?:\w+\.)*(Port|Output)\[", hint if isinstance(hint, str) else repr(hint))
        if kind and not isinstance(getattr(owner, name, None), Field):
            field = port(vars(owner).get(name, REQUIRED)) if kind[1] == "Port" else output()
            field.__set_name__(owner, name)
            setattr(owner, name, field)


def port(
    default: Any = REQUIRED,
    *,
    unit: str = "",
    doc: str = "",
    min: float | None = None,
    max: float | None = None,
) -> Any:
    """Declare a parameter, annotated `Port[type]`."""
    return Port(default, unit, doc, min, max)


def output(*, unit: str = "", doc: str = "") -> Any:
    """Declare a result, annotated `Output[type]`."""
    return Output(unit, doc)


def reads(topic: str, *, max_age: float | None = None, init: Literal[False] = False) -> Any:
    """Declare an input: the topic's newest message, if it is no older than `max_age` seconds.

    The default age is the robot file's. A stale input holds the tree, unless it is
    annotated `... | None`: then it reads as None.
    """
    return Reads(topic, max_age)


def queue(topic: str, *, limit: int = QUEUE_LIMIT, init: Literal[False] = False) -> Any:
    """Declare a queued input, annotated `Queue[type]`: each of the topic's messages is taken exactly once.

    A topic that nothing in the run publishes is one that `trundle send` gives. With `limit` waiting, it is refused.
    """
    return Queued(topic, limit)


def drives(channel: str, *, init: Literal[False] = False) -> Any:
    """Declare a channel. Assigning to the field requests a value, for this tick alone."""
    return Drives(channel)


def writes(topic: str, *, init: Literal[False] = False) -> Any:
    """Declare a topic. Assigning a message to the field publishes and records it."""
    return Writes(topic)


def progress(default: Any = None, *, init: Literal[False] = False) -> Any:
    """Declare state that survives a halt or a restart, and goes back to a copy of `default` when the leaf finishes."""
    return Progress(lambda: deepcopy(default))

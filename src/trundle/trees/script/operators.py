"""What the operators of a script do to its values: numbers, text, and true and false."""

import operator
from collections.abc import Callable
from math import isfinite
from numbers import Real
from typing import Any

import numpy as np

from trundle.config.values import Spelt, guess

EPSILON = 1.2e-7
MAX_TEXT = 100_000
MAX_WHOLE = 2**53


class ScriptError(ValueError):
    """A script that cannot be read, or a value that its operator cannot take."""


def plain(value: Any) -> Any:
    """Text that reads as a number or a truth value, as that."""
    if isinstance(value, np.generic):
        return value.item()
    return guess(value) if isinstance(value, str) else value


def number(value: Any) -> float:
    if not isinstance(read := plain(value), int | float) or not abs(read) < 1e308:
        raise ScriptError(f"{value!r:.60} is not a finite number")
    return float(read)


def truth(value: Any) -> bool:
    return bool(plain(value))


def text(value: Any) -> str:
    if isinstance(value, Spelt):
        return value.spelling
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def equal(left: Any, right: Any) -> bool:
    if isinstance(left, str) and isinstance(right, str):
        return left == right
    left, right = plain(left), plain(right)
    if isinstance(left, float | int) and isinstance(right, float | int):
        return left == right or abs(left - right) <= EPSILON
    return bool(left == right)


def like(old: Any, value: Any) -> Any:
    """`value` in the type that a key has already. A whole number becomes a real one rather than lose a fraction."""
    if isinstance(old, str):
        return text(value) if isinstance(value, Real) else value
    if isinstance(old, bool):
        if plain(value) not in (0, 1):
            raise ScriptError(f"{value!r:.60} is neither true nor false")
        return truth(value)
    if isinstance(old, int | float):
        real = number(value)
        return int(real) if isinstance(old, int) and real.is_integer() and abs(real) <= MAX_WHOLE else real
    return value


def _whole(value: Any) -> int:
    if not (real := number(value)).is_integer() or abs(real) > MAX_WHOLE:
        raise ScriptError(f"{value!r:.60} is not a whole number")
    return int(real)


def _join(left: Any, right: Any) -> str:
    if len(joined := text(left) + text(right)) > MAX_TEXT:
        raise ScriptError(f"the text has grown past {MAX_TEXT:,} characters")
    return joined


def _arithmetic(operation: Callable[[float, float], float]) -> Callable[[Any, Any], Any]:
    def apply(left: Any, right: Any) -> Any:
        if operation is operator.add and isinstance(left, str) and isinstance(right, str):
            return _join(left, right)
        try:
            result = operation(number(left), number(right))
        except ZeroDivisionError:
            raise ScriptError("it divides by zero") from None
        if not isfinite(result):
            raise ScriptError("the number has grown too large")
        return result

    return apply


def _ordering(operation: Callable[[Any, Any], Any]) -> Callable[[Any, Any], bool]:
    def apply(left: Any, right: Any) -> bool:
        if not (isinstance(left, str) and isinstance(right, str)):
            # An infinite range is a fine thing to compare.
            left, right = (one if isinstance(one, float) else number(one) for one in (left, right))
        return bool(operation(left, right))

    return apply


COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "==": equal,
    "!=": lambda left, right: not equal(left, right),
    "<": _ordering(operator.lt),
    "<=": _ordering(operator.le),
    ">": _ordering(operator.gt),
    ">=": _ordering(operator.ge),
}
SUMS = {"+": _arithmetic(operator.add), "-": _arithmetic(operator.sub), "..": _join}
PRODUCTS = {"*": _arithmetic(operator.mul), "/": _arithmetic(operator.truediv)}

BINARY: list[dict[str, Callable[[Any, Any], Any]]] = [
    {"||": lambda left, right: truth(left) or truth(right)},
    {"&&": lambda left, right: truth(left) and truth(right)},
    COMPARISONS,
    {"|": lambda left, right: _whole(left) | _whole(right), "^": lambda left, right: _whole(left) ^ _whole(right)},
    {"&": lambda left, right: _whole(left) & _whole(right)},
    SUMS,
    PRODUCTS,
]
"""By precedence, loosest first."""

UNARY: dict[str, Callable[[Any], Any]] = {
    "!": lambda value: not truth(value),
    "-": lambda value: -value if type(value) is int else -number(value),
    "~": lambda value: ~_whole(value),
}
UPDATES = {f"{sign}=": (SUMS | PRODUCTS)[sign] for sign in "+-*/"}

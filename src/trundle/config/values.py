"""Values as users type them, for `--set`, `--start` and ports."""

from collections.abc import Sequence
from math import isfinite
from typing import Any, Literal, get_args, get_origin

import msgspec
import numpy as np

from trundle.config.schema import alternatives, in_words
from trundle.errors import suggest

_TRUTHS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


def coerce(value: Any, kind: Any) -> Any:
    """`value` as a `kind`, or a ValueError that says why not. A point is `x,y`; a list, `x,y;x,y`."""
    kinds = alternatives(kind)
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not _takes_arrays(kinds)):
        value = value.tolist()
    if isinstance(value, str) and str not in kinds and Any not in kinds:
        value = _parse(value, kinds)
    if not _finite(value):
        raise ValueError(f"{value} is not a finite number")
    choices = [str(choice) for one in kinds if get_origin(one) is Literal for choice in get_args(one)]
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        if choices:
            raise ValueError(f"it cannot be {value!r}. {suggest(str(value), choices)}") from None
        raise ValueError(f"{in_words(error)} ({value!r:.60})") from None
    except TypeError:  # a type that msgspec cannot check, such as a union of classes
        return value


def guess(text: str) -> Any:
    """Text with no declared type, as a number or a truth value if it reads as one."""
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text)


def _takes_arrays(kinds: list[Any]) -> bool:
    return any(kind is Any or (get_origin(kind) or kind) is np.ndarray for kind in kinds)


def _finite(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_finite, value))
    return not isinstance(value, float) or isfinite(value)


def _parse(text: str, kinds: list[Any]) -> Any:
    word = text.strip().lower()
    if type(None) in kinds and word in ("", "none"):
        return None
    for kind in kinds:
        origin, arguments = get_origin(kind), get_args(kind)
        if origin is Literal:
            for choice in arguments:
                if str(choice).lower() == word:
                    return choice
        elif kind is bool and word in _TRUTHS:
            return _TRUTHS[word]
        elif origin is tuple and ... not in arguments:
            parts = text.strip("()[] ").split("," if "," in text else ";")
            if len(parts) != len(arguments):
                raise ValueError(f"expected {len(arguments)} values parted by commas, got '{text:.60}'")
            return [coerce(part.strip(), item) for part, item in zip(parts, arguments, strict=True)]
        elif isinstance(origin, type) and issubclass(origin, Sequence) and arguments:
            nested = get_origin(alternatives(arguments[0])[0]) is tuple
            parts = text.split(";" if nested or ";" in text else ",")
            return [coerce(part.strip(), arguments[0]) for part in parts if part.strip()]
    return guess(text.strip())

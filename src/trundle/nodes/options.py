"""Checking the options that a robot file gives a node."""

from typing import Any

from trundle.config.values import coerce
from trundle.errors import InputError


def checked(name: str, value: Any, kind: Any) -> Any:
    """`value` as a `kind`, or else an error that names the option."""
    try:
        return coerce(value, kind)
    except ValueError as error:
        raise InputError(f"the option `{name}` is wrong: {error}", "Correct it.") from None

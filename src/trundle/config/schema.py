"""Checking plain values against a type, with errors in a user's words."""

import re
import types
from math import isfinite, radians
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

import msgspec

from trundle.errors import suggest

T = TypeVar("T")
KeyPath = tuple[str | int, ...]

MAX_NUMBER = 1e9
MAX_NESTING = 16

Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
Rate = Annotated[float, msgspec.Meta(ge=0.01, le=2000)]
RADIANS = msgspec.Meta(description="radians")
"""Marks an angle, so that one out of range can be taken for degrees."""
_NAME = r"^[A-Za-z][\w/-]{0,31}$"
Name = Annotated[str, msgspec.Meta(pattern=_NAME)]

_WORDS = {
    "float": "a number",
    "int": "a whole number",
    "str": "text",
    "bool": "true or false",
    "array": "a list",
    "object": "a table",
}


class Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table in a user's file. A key that it does not know is an error."""


class SchemaError(ValueError):
    """A value that does not fit, and the keys that lead to it."""

    def __init__(self, keys: KeyPath, cause: str, cure: str) -> None:
        super().__init__(f"{cause}. {cure}")
        self.keys, self.cause, self.cure = keys, cause, cure


def convert(value: Any, schema: type[T]) -> T:
    """`value` as a `schema`, or a `SchemaError` about its innermost fault."""
    _require_finite(value, ())
    try:
        return msgspec.convert(value, schema)
    except msgspec.ValidationError:
        raise _fault(value, schema, ()) from None


def alternatives(schema: Any) -> list[Any]:
    """The members of a union, or else the type alone, without constraints."""
    if get_origin(schema) is Annotated:
        return alternatives(get_args(schema)[0])
    if get_origin(schema) in (Union, types.UnionType):
        return [plain for member in get_args(schema) for plain in alternatives(member)]
    return [schema]


def in_words(error: msgspec.ValidationError) -> str:
    """msgspec's complaint, without Python's names for things."""
    text = str(error).split(" - at ")[0].replace(" | null", "").replace("Expected", "expected")
    return re.sub(r"`(\w+)`", lambda match: _WORDS.get(match[1], match[0]), text)


def _spell(keys: KeyPath) -> str:
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).lstrip(".")


def _require_finite(value: Any, keys: KeyPath) -> None:
    if len(keys) > MAX_NESTING:
        raise SchemaError(keys, f"values nest more than {MAX_NESTING} deep", "Flatten them.")
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            _require_finite(item, (*keys, key))
    elif isinstance(value, int | float) and not (abs(value) <= MAX_NUMBER and isfinite(value)):
        raise SchemaError(keys, f"`{_spell(keys)}` is {value}", f"Give a number within ±{MAX_NUMBER:.0e}.")


def _fault(value: Any, schema: Any, keys: KeyPath) -> SchemaError:
    """Descend to the innermost value that fails, because msgspec's own paths leave out dict keys."""
    for key, item, kind in _parts(value, schema, keys):
        try:
            msgspec.convert(item, kind)
        except msgspec.ValidationError:
            return _fault(item, kind, (*keys, key))
    choices = [str(c) for kind in alternatives(schema) if get_origin(kind) is Literal for c in get_args(kind)]
    if choices:
        return SchemaError(keys, f"`{_spell(keys)}` cannot be {value!r}", suggest(str(value), choices))
    try:
        msgspec.convert(value, schema)
    except msgspec.ValidationError as error:
        if missing := re.search(r"missing required field (`\w+`)", str(error)):
            return SchemaError(keys, f"{f'`{_spell(keys)}`' if keys else 'the file'} lacks {missing[1]}", "Add it.")
        cure = _in_radians(value, schema) or _cure(value, in_words(error), keys)
        return SchemaError(keys, f"`{_spell(keys)}`: {in_words(error)}", cure)
    raise AssertionError("the value fits after all")


def _in_radians(value: Any, schema: Any) -> str:
    marks = (mark for kind in (schema, *get_args(schema)) for mark in getattr(kind, "__metadata__", ()))
    is_angle = any(getattr(mark, "description", None) == RADIANS.description for mark in marks)
    if not (is_angle and value and type(value) in (int, float)):
        return ""
    return f"Angles are in radians: {value:g}° is {radians(value):.5g}."


def _cure(value: Any, complaint: str, keys: KeyPath) -> str:
    if complaint == "expected a list, got a table":
        return f"Head each one with two brackets: [[{_spell(keys)}]]."
    if complaint.startswith("expected a list, got"):
        return "Add a level of square brackets. A point is [x, y], and a line is a list of points."
    if complaint.endswith("got text") and re.fullmatch(r"[-+.\d]+|true|false", str(value)):
        return "Remove the quotes."
    return f"Correct {str(value).lower() if isinstance(value, bool) else repr(value):.60}."


def _parts(value: Any, schema: Any, keys: KeyPath) -> list[tuple[str | int, Any, Any]]:
    """The items of a table or list, each with the type that it should have."""
    kinds = alternatives(schema)
    structs = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, msgspec.Struct)]
    if structs and isinstance(value, dict):
        tags = {str(kind.__struct_config__.tag): kind for kind in structs}
        tag_field = structs[0].__struct_config__.tag_field
        if tag_field and (tag := str(value.get(tag_field, ""))) not in tags:
            cause = f"`{_spell(keys)}` " + (f"has an unknown {tag_field} '{tag}'" if tag else f"lacks `{tag_field}`")
            raise SchemaError((*keys, tag_field), cause, suggest(tag, tags))
        struct = tags[value[tag_field]] if tag_field else structs[0]
        fields = {field.encode_name: field.type for field in msgspec.structs.fields(struct)}
        for key in value:
            if key not in fields and key != tag_field and struct.__struct_config__.forbid_unknown_fields:
                raise SchemaError((*keys, key), f"unknown key `{_spell((*keys, key))}`", suggest(key, fields))
        return [(key, item, fields[key]) for key, item in value.items() if key in fields]
    for kind in kinds:
        if get_origin(kind) is dict and isinstance(value, dict):
            for key in value if get_args(kind)[0] == Name else ():
                if not re.match(_NAME, key):
                    cure = "Start with a letter, and use up to 32 letters, digits, _, - or /."
                    raise SchemaError((*keys, key), f"'{key}' cannot be a name in `{_spell(keys)}`", cure)
            return [(key, item, get_args(kind)[1]) for key, item in value.items()]
        if get_origin(kind) is list and isinstance(value, list):
            return [(index, item, get_args(kind)[0]) for index, item in enumerate(value)]
    return []

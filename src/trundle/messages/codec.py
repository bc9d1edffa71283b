"""Messages to and from msgpack. An array travels as a map of `dtype`, `shape` and `data`.

A large payload may be a `memoryview` of the frame that holds it. It reads like bytes, and saves a copy.
One that is writable, as a subscriber's mostly is, has a single owner, so its arrays are decoded where they lie.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, TypeVar, cast

import msgspec
import numpy as np
from msgspec.structs import asdict, fields, replace

from trundle.messages.base import Message

T = TypeVar("T")

MAX_PAYLOAD = 16 * 2**20
LARGE = 2**16
"""Bytes from which a copy is worth avoiding, because fresh memory comes a page fault at a time."""
_ARRAY_KEYS = {"dtype", "shape", "data"}


class MalformedError(ValueError):
    """Bytes that are not the message they should be."""


class _ArrayInPlace(msgspec.Struct):
    """An encoded array whose bytes still lie in the payload."""

    dtype: str
    shape: list[int]
    data: memoryview


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        data = np.ascontiguousarray(value).data if value.nbytes >= LARGE else value.tobytes()
        return {"dtype": _spelling(value.dtype), "shape": value.shape, "data": data}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


@lru_cache(maxsize=64)
def _spelling(dtype: np.dtype[Any]) -> str:
    return dtype.str


@lru_cache(maxsize=64)
def _dtype(spelling: str) -> np.dtype[Any]:
    if (dtype := np.dtype(spelling)).kind not in "biuf":
        raise ValueError(f"an array cannot hold {dtype}")
    return dtype


def _to_array(value: Any) -> Any:
    """It is aligned and writable, so that a kernel sees one array type and is compiled once."""
    dtype, data, shape = _dtype(value["dtype"]), value["data"], value["shape"]
    if type(data) is bytes and dtype.isnative:
        array = np.frombuffer(bytearray(data), dtype)
        return array if shape == [len(array)] else array.reshape(shape)
    array = np.frombuffer(data, dtype).reshape(shape)
    return array.astype(dtype.type, copy=not array.flags.behaved)


def _is_array(kind: Any) -> bool:
    return getattr(kind, "__origin__", kind) is np.ndarray


class _ByValue(type):
    base: type
    choose: Callable[[Any], type]

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.base)


def by_value(base: type, choose: Callable[[Any], type]) -> type:
    """An annotation for a field that is decoded as the subclass of `base` that `choose` gives for its plain values."""
    return _ByValue(base.__name__, (), {"base": base, "choose": choose})


def _from_plain(kind: Any, value: Any) -> Any:
    if _is_array(kind):
        return _to_array(value)
    if isinstance(kind, _ByValue):
        return msgspec.convert(value, kind.choose(value))
    raise NotImplementedError(f"a message cannot hold a {kind}")


_encoder = msgspec.msgpack.Encoder(enc_hook=_to_plain)
encode = _encoder.encode
_decoder: Callable[[Any], msgspec.msgpack.Decoder[Any]] = cache(partial(msgspec.msgpack.Decoder, dec_hook=_from_plain))


def decode(payload: bytes, kind: type[T], limit: int = MAX_PAYLOAD) -> T:
    """The typed value in `payload`. Fields that the type lacks are passed over."""
    if len(payload) > limit:
        raise MalformedError(f"{len(payload)} bytes is over the limit of {limit}")
    try:
        in_place = len(payload) >= LARGE and getattr(kind, "bulky", False)
        value: T = _decode_in_place(payload, kind) if in_place else _decoder(kind).decode(payload)
    except (msgspec.DecodeError, RecursionError, LookupError, TypeError, ValueError, SyntaxError) as error:
        raise MalformedError(str(error)) from None
    return value


def _decode_in_place(payload: bytes, kind: Any) -> Any:
    """msgspec copies an array's bytes before a hook sees them. Here they are copied once at most."""
    found = asdict(_decoder(_with_arrays_in_place(kind)).decode(payload))
    return kind(**{key: _to_array(asdict(one)) if type(one) is _ArrayInPlace else one for key, one in found.items()})


@cache
def _with_arrays_in_place(kind: type[Message]) -> type[msgspec.Struct]:
    def swapped(hint: Any) -> Any:
        match getattr(hint, "__args__", ()):
            case (first, second) if _is_array(first) and second is type(None):
                return _ArrayInPlace | None
        return _ArrayInPlace if _is_array(hint) else hint

    def declared(one: Any) -> Any:
        if one.default_factory is msgspec.NODEFAULT:
            return msgspec.field(default=one.default, name=one.encode_name)
        return msgspec.field(default_factory=one.default_factory, name=one.encode_name)

    copies = [(one.name, swapped(one.type), declared(one)) for one in fields(kind)]
    return msgspec.defstruct(kind.__name__, copies, kw_only=True)


def decode_plain(payload: bytes) -> Any:
    """Any message as dicts, lists and arrays, with no need for its class."""

    def with_arrays(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.keys() == _ARRAY_KEYS:
            return _to_array(value)
        return {key: with_arrays(item) for key, item in value.items()}

    try:
        return with_arrays(decode(payload, Any))
    except (TypeError, ValueError, SyntaxError, RecursionError) as error:
        raise MalformedError(str(error)) from None


def legible(value: Any) -> Any:
    """A copy whose texts can all be encoded. That of a file's name cannot, if its bytes are no UTF-8."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, msgspec.Struct):
        return replace(value, **legible(asdict(value)))
    if isinstance(value, dict):
        return {legible(key): legible(item) for key, item in value.items()}
    return type(value)(map(legible, value)) if type(value) in (list, tuple) else value


def json_schema(kind: type[Message]) -> bytes:
    """A description of a message type that needs none of our code."""
    array = {"type": "object", "required": sorted(_ARRAY_KEYS)}
    return msgspec.json.encode(msgspec.json.schema(kind, schema_hook=lambda _: array))


@lru_cache(maxsize=1024)
def _prefix(topic: str) -> bytes:
    return topic.encode() + b"\0"


def framed(topic: str, payload: bytes) -> bytes | bytearray:
    """The topic, a NUL byte and the payload. A bulky message was packed into such a frame already."""
    prefix = _prefix(topic)
    if type(payload) is bytes:
        return prefix + payload
    frame = payload.obj if isinstance(payload, memoryview) else None
    if isinstance(frame, bytearray) and len(frame) == len(prefix) + len(payload) and frame.startswith(prefix):
        return frame
    return prefix + payload


class Numbering:
    """Gives one publisher's messages their sequence numbers, and a stamp where they lack one."""

    def __init__(self) -> None:
        self._sent: dict[str, int] = {}

    def pack(self, topic: str, message: Message, now: int) -> bytes:
        seq = self._sent[topic] = self._sent.get(topic, 0) + 1
        message = replace(message, seq=seq, stamp=message.stamp or now)
        if not message.bulky:
            try:
                return encode(message)
            except UnicodeEncodeError:
                return encode(legible(message))
        frame = bytearray(prefix := _prefix(topic))
        _encoder.encode_into(message, frame, len(prefix))
        return cast(bytes, memoryview(frame).toreadonly()[len(prefix) :])

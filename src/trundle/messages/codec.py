"""Messages to and from msgpack. An array travels as a map of `dtype`, `shape` and `data`."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import msgspec
import numpy as np
from msgspec.structs import replace

from trundle.messages.base import Message

T = TypeVar("T")

MAX_PAYLOAD = 16 * 2**20
_ARRAY_KEYS = {"dtype", "shape", "data"}


class MalformedError(ValueError):
    """Bytes that are not the message they should be."""


def _to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"dtype": value.dtype.str, "shape": value.shape, "data": value.tobytes()}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a message cannot hold a {type(value).__name__}")


def _to_array(value: Any) -> Any:
    dtype = np.dtype(value["dtype"])
    if dtype.kind not in "biuf":
        raise ValueError(f"an array cannot hold {dtype}")
    # The copy is aligned and writable, so a kernel sees one array type and is compiled once.
    return np.frombuffer(value["data"], dtype).reshape(value["shape"]).astype(dtype.type)


def _from_plain(kind: Any, value: Any) -> Any:
    if getattr(kind, "__origin__", kind) is not np.ndarray:
        raise NotImplementedError(f"a message cannot hold a {kind}")
    return _to_array(value)


encode = msgspec.msgpack.Encoder(enc_hook=_to_plain).encode


_decoder: Callable[[Any], msgspec.msgpack.Decoder[Any]] = cache(partial(msgspec.msgpack.Decoder, dec_hook=_from_plain))


def decode(payload: bytes, kind: type[T], limit: int = MAX_PAYLOAD) -> T:
    """The typed value in `payload`. Fields that the type lacks are passed over."""
    if len(payload) > limit:
        raise MalformedError(f"{len(payload)} bytes is over the limit of {limit}")
    try:
        value: T = _decoder(kind).decode(payload)
    except (msgspec.DecodeError, RecursionError, LookupError, ValueError, SyntaxError) as error:
        raise MalformedError(str(error)) from None
    return value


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


def json_schema(kind: type[Message]) -> bytes:
    """A description of a message type that needs none of our code."""
    array = {"type": "object", "required": sorted(_ARRAY_KEYS)}
    return msgspec.json.encode(msgspec.json.schema(kind, schema_hook=lambda _: array))


class Numbering:
    """Gives one publisher's messages their sequence numbers, and a stamp where they lack one."""

    def __init__(self) -> None:
        self._sent: dict[str, int] = {}

    def pack(self, topic: str, message: Message, now: int) -> bytes:
        seq = self._sent[topic] = self._sent.get(topic, 0) + 1
        return encode(replace(message, seq=seq, stamp=message.stamp or now))

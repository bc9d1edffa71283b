"""Publishing and subscribing. A frame is the topic, a NUL byte, and the message in msgpack."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from socket import AF_UNIX, SO_SNDBUF, SOCK_STREAM, SOL_SOCKET, fromfd
from typing import cast

import zmq
import zmq.backend

from trundle.messages.codec import LARGE, MAX_PAYLOAD, framed
from trundle.messages.running import Frames

SEND_BUFFER = 2**21
QUEUE_DEPTH = 10_000
MAX_DRAIN = 2 * QUEUE_DEPTH
"""The most frames taken at once, so that a flood cannot keep a node from its step."""
COPY_AFTER = 16
"""Small frames in a row after which the next is copied out of ZeroMQ. That is quicker, unless it proves large."""
_send: Callable[..., object] = zmq.backend.Socket.send
"""pyzmq's own method spends three times as long on options that are not used here."""


def _open(kind: int) -> zmq.Socket[bytes]:
    socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
    socket.setsockopt(zmq.LINGER, 200)
    socket.setsockopt(zmq.RECONNECT_IVL, 10)
    socket.set_hwm(QUEUE_DEPTH)
    return socket


class Publisher:
    """Sending never blocks: a subscriber that falls too far behind misses frames."""

    def __init__(self, endpoint: str) -> None:
        self._socket = _open(zmq.XPUB)
        self._socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._socket.bind(endpoint)
        self._joined: set[bytes] = set()

    def wait_for(self, subscribers: Iterable[str], timeout: float) -> bool:
        """Whether those named have all subscribed, within `timeout` seconds."""
        deadline = time.monotonic() + timeout
        awaited = {_greeting(name) for name in subscribers}
        while not awaited <= self._joined:
            if not self._socket.poll(max(int((deadline - time.monotonic()) * 1000), 0)):
                return False
            subscription = self._socket.recv(copy=False)
            self._joined.add(subscription.bytes[1:])
            _widen(subscription)
        return True

    def send(self, topic: str, payload: bytes) -> None:
        _send(self._socket, framed(topic, payload), 0, len(payload) < LARGE)

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """`dropped` counts malformed and oversized frames. With `topics` as None it takes every topic."""

    def __init__(self, name: str, endpoints: Iterable[str], topics: Iterable[str] | None) -> None:
        self._socket = _open(zmq.SUB)
        self._readable = [(self._socket, int(zmq.POLLIN))]
        self.dropped = self._patience = self._small_in_a_row = 0
        self._timeout = 0.0
        self._socket.setsockopt(zmq.RCVTIMEO, 0)
        # Subscriptions arrive in sorted order, so a publisher that has the greeting has all the others.
        for prefix in [b""] if topics is None else [*(topic.encode() + b"\0" for topic in topics)]:
            self._socket.subscribe(prefix)
        self._socket.subscribe(_greeting(name))
        for endpoint in endpoints:
            self._socket.connect(endpoint)

    @property
    def socket(self) -> zmq.Socket[bytes]:
        """For waiting on it along with others."""
        return self._socket

    def receive(self, timeout: float = 0.0) -> Frames:
        """All that has arrived, after waiting up to `timeout` seconds for the first."""
        frames: Frames = []
        if timeout != self._timeout:
            self._wait_up_to(timeout)
        taken = 0
        while (taken := taken + 1) <= MAX_DRAIN:
            try:
                frame = self._socket.recv(0, self._small_in_a_row >= COPY_AFTER)
            except zmq.Again:
                break
            if len(frame) < LARGE:
                self._small_in_a_row += 1
                topic, separator, payload = (frame if isinstance(frame, bytes) else frame.bytes).partition(b"\0")
            else:
                self._small_in_a_row = 0
                topic, separator, payload = _partition_in_place(frame)
            # ZeroMQ's own size limit would silence the socket for good.
            if separator and len(topic) < 256 and len(payload) <= MAX_PAYLOAD:
                frames.append((topic.decode("utf-8", "replace"), payload))
            else:
                self.dropped += 1
            if not zmq.zmq_poll(self._readable, 0):  # quicker than the option EVENTS, or than `Again`
                break
        return frames

    def close(self) -> None:
        self._socket.close(linger=0)

    def _wait_up_to(self, timeout: float) -> None:
        self._timeout = timeout
        if (patience := max(int(timeout * 1000), 1) if timeout > 0 else 0) != self._patience:
            self._socket.setsockopt(zmq.RCVTIMEO, patience)
            self._patience = patience


def _widen(frame: zmq.Frame) -> None:
    """Let the link that a frame came by take a whole image in one write. ZeroMQ's SNDBUF does not reach `ipc`."""
    with suppress(OSError, zmq.ZMQError), fromfd(frame.get(zmq.SRCFD), AF_UNIX, SOCK_STREAM) as link:
        link.setsockopt(SOL_SOCKET, SO_SNDBUF, SEND_BUFFER)


def _partition_in_place(frame: zmq.Frame | bytes) -> tuple[bytes, bytes, bytes]:
    view = memoryview(frame) if isinstance(frame, bytes) else frame.buffer
    topic, separator, _ = bytes(view[:256]).partition(b"\0")
    return topic, separator, cast(bytes, view[len(topic) + 1 :])


def _greeting(name: str) -> bytes:
    """A subscription that matches no topic, by which a publisher knows who has joined."""
    return b"\xff" + name.encode()


def flush_sockets() -> None:
    """Before a process ends: wait until its closed sockets have sent what they still hold."""
    zmq.Context.instance().term()

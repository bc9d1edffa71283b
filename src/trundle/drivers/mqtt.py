"""A connection to an MQTT broker that mends itself, and hands over only live messages."""

import re
import threading
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

from trundle.errors import InputError

MAX_WAITING = 1000
"""Messages kept between two calls of `take`. In a flood the oldest go."""

_ADDRESS = re.compile(
    r"(?:mqtt://)?(?:\[([0-9a-f:]+)\]|([a-z0-9_][\w-]{0,62}(?:\.[\w-]{1,63})*))(?::(\d{1,5}))?/?", re.I
)


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> "Address":
        match = _ADDRESS.fullmatch(text.strip())
        if not match or not 0 < (port := int(match[3] or 1883)) < 65536:
            raise InputError("cannot read the broker's address", "Write HOST or HOST:PORT, as in localhost:1883.")
        return cls(match[1] or match[2], port)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


class Connection:
    """paho's thread only queues bytes here: an exception in a callback would end it unseen.

    `trouble` says why there is no connection, and is empty while there is one.
    """

    def __init__(self, address: Address, topics: Sequence[str], login: tuple[str, str | None] | None = None) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        self.trouble = "no answer yet"
        self._topics = topics
        self._changed = threading.Condition()
        self._waiting: deque[tuple[str, bytes]] = deque(maxlen=MAX_WAITING)
        client = self._client = Client(CallbackAPIVersion.VERSION2)
        client.suppress_exceptions = True
        client.connect_timeout = 1.0
        client.on_connect, client.on_message = self._connected, self._heard
        client.on_subscribe = self._subscribed
        client.on_connect_fail = lambda *_: self._set("it cannot be reached")
        client.on_disconnect = lambda *_: self._set(self.trouble or "the connection broke")
        client.reconnect_delay_set(1, 1)
        if login:
            client.username_pw_set(*login)
        client.connect_async(*address, keepalive=5)
        client.loop_start()

    def wait_until_ready(self, timeout: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.trouble != "no answer yet", timeout)

    def echo(self, packets: Sequence[tuple[str, bytes]], timeout: float) -> None:
        """Publish, and wait for the last packet to come back from the broker. With no connection they are lost."""
        if packets and not self.trouble:
            for topic, payload in packets:
                self._client.publish(topic, payload)
            with self._changed:
                self._changed.wait_for(lambda: packets[-1] in self._waiting or self.trouble, timeout)

    def take(self) -> list[tuple[str, bytes]]:
        """The topics and payloads that have arrived."""
        with self._changed:
            packets = list(self._waiting)
            self._waiting.clear()
        return packets

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def _set(self, trouble: str) -> None:
        with self._changed:
            self.trouble = trouble
            self._changed.notify_all()

    def _connected(self, client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._set(f"it refused the connection: {reason}")
        else:
            client.subscribe([(topic, 1) for topic in self._topics])  # a restarted broker has forgotten them

    def _subscribed(self, _client: Any, _data: Any, _id: int, reasons: Any, _properties: Any) -> None:
        self._set("it refused the subscription" if any(reason.is_failure for reason in reasons) else "")

    def _heard(self, _client: Any, _data: Any, message: Any) -> None:
        if not message.retain:  # a stored message may be the last patient's
            with self._changed:
                self._waiting.append((message.topic, message.payload))
                self._changed.notify_all()

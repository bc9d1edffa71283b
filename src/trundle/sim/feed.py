"""The one wrapper round every sensor: its rate, its delay, its drop-outs, and injected faults."""

from collections import deque
from collections.abc import Collection
from math import cos, inf, nan, pi, sin
from typing import Any

import msgspec
import numpy as np

from trundle.config.faults import BLIND_QUARTERS, Fault
from trundle.messages import Message, Scan, Sonar
from trundle.messages.base import nanoseconds
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model

BACKLOG = 1.0
"""Seconds by which a `delay` fault holds readings back."""
LATE_STEP = 0.21
"""Seconds in a step beyond which only its last image or scan is made, so that a late simulator catches up.

The slowest robot's steps take 0.2 s.
"""


class Feed:
    def __init__(self, model: Model[Any], faults: list[Fault]) -> None:
        self._model, self._faults = model, faults
        self._samples = 0
        self._on_the_way: deque[tuple[float, Message]] = deque()
        self._delivered: Message | None = None

    def deliver(self, before: State, state: State) -> list[Message]:
        """The readings that arrive between two states."""
        spec = self._model.spec
        if state.time - before.time > LATE_STEP and (spec.message.bulky or spec.message is Scan):
            self._samples = max(self._samples, int((state.time - spec.delay) * spec.rate))
        while (time := self._samples / spec.rate) - spec.stamp_error <= state.time + 1e-9:
            self._samples += 1
            taken = max(time - spec.stamp_error, 0.0)
            # A stamp of 0 would mean "not stamped".
            reading = self._model.measure(state.rewound(before, taken), max(nanoseconds(time), 1))
            if not (spec.dropout and self._model.random.random() < spec.dropout):
                self._on_the_way.append((time + spec.delay, reading))
        active = {fault.kind for fault in self._faults if fault.active(state.time)} if self._faults else ()
        due, arrived = state.time + 1e-9 - (BACKLOG if "delay" in active else 0.0), []
        while self._on_the_way and self._on_the_way[0][0] <= due:
            _, reading = self._on_the_way.popleft()
            if "freeze" not in active:
                self._delivered = _blinded(reading, active) if active else reading
            if self._delivered is not None and "silence" not in active:
                arrived.append(_spoil(self._delivered) if "nan" in active else self._delivered)
        return arrived


def _blinded(reading: Message, faults: Collection[str]) -> Message:
    """The same, with nothing coming back where the faults cover the sensor."""
    if isinstance(reading, Sonar) and "blind" in faults:
        return msgspec.structs.replace(reading, ranges=(inf,) * len(reading.ranges))
    if not isinstance(reading, Scan):
        return reading
    covered = np.full(len(reading.ranges), "blind" in faults)
    for kind, middle in BLIND_QUARTERS.items():
        if kind in faults:
            covered |= reading.directions() @ (cos(middle), sin(middle)) >= cos(pi / 4)
    return msgspec.structs.replace(reading, ranges=np.where(covered, np.float32(inf), reading.ranges))


def _spoil(value: Any) -> Any:
    """The same, with NaN for every real number."""
    if isinstance(value, Message):
        spoiled = {name: _spoil(item) for name, item in msgspec.structs.asdict(value).items()}
        return msgspec.structs.replace(value, **spoiled)
    if isinstance(value, dict):
        return {key: _spoil(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_spoil, value))
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        return np.full_like(value, nan)
    return nan if isinstance(value, float) else value

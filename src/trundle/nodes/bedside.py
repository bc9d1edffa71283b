"""The robot's end of the ward's wireless nodes: packets in, a reading for each bed out."""

import os

from trundle.config.setup import Setup
from trundle.drivers.bedside import OXIMETERS, THERMAL, BedsideDecoder
from trundle.drivers.mqtt import Address, Connection
from trundle.errors import InputError
from trundle.geometry.poses import Pose2D
from trundle.messages import Message
from trundle.messages.base import SECOND
from trundle.messages.running import Event
from trundle.messages.vitals import Heat, Oximeters, Oximetry, Packets, PulseWave
from trundle.node import Inbox, Node, Outbox
from trundle.nodes.options import checked
from trundle.perception.oximetry import read_pulse

KEPT_FOR = 2 * SECOND
COMPLAINT_PERIOD = 5 * SECOND
CONNECTING, ECHO = 2.0, 0.5
"""Seconds that it waits for the broker at the start, and for a simulated packet to come back from it."""


class BedsideLink(Node):
    """With no `broker` the simulated nodes' packets come straight here. With one they go through it, and whatever
    else is published there is heard too; the node then owns a connection, as a device would.

    `password_variable` names the environment variable that holds the password, which so stays out of recordings.
    `swapped` is for boards whose red and infrared are the wrong way round.
    `thermal_mount` places a thermal camera that sends over MQTT, on a robot with no `thermal` sensor.
    """

    period = 0.1
    on_demand = True

    def __init__(
        self,
        setup: Setup,
        broker: str | None = None,
        username: str | None = None,
        password_variable: str | None = None,
        swapped: bool = False,
        thermal_mount: Pose2D | None = None,
    ) -> None:
        super().__init__(setup)
        self._address = None if broker is None else Address.parse(checked("broker", broker, str))
        self._username = checked("username", username, str | None)
        self._password_variable = checked("password_variable", password_variable, str | None)
        mount = checked("thermal_mount", thermal_mount, Pose2D | None)
        if mount and "thermal" in setup.robot.sensors:
            raise InputError("two thermal cameras would share one topic", "Set `thermal = false` under [sensors].")
        self._decoder = BedsideDecoder(checked("swapped", swapped, bool), mount or (0.0, 0.0, 0.0))
        self._topics = [OXIMETERS, THERMAL] if mount else [OXIMETERS]
        self.reads = {topic: Packets for topic, sensor in setup.robot.sensors.items() if sensor.message is Packets}
        writes: dict[str, type[Message]] = {"oximeters": Oximeters, "pulse_wave": PulseWave, "event": Event}
        self.writes = writes | ({"thermal": Heat} if mount else {})
        self._connection: Connection | None = None
        self._readings: dict[str, Oximetry] = {}
        self._trouble: str | None = None
        self._refused = self._quiet_until = 0

    def prepare(self) -> None:
        if self._address is None:
            return
        password = os.environ.get(self._password_variable) if self._password_variable else None
        if self._password_variable and password is None:
            raise InputError(f"the variable {self._password_variable} is not set", "Put the broker's password in it.")
        login = (self._username, password) if self._username else None
        self._connection = Connection(self._address, self._topics, login)
        self._connection.wait_until_ready(CONNECTING)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        packets = [packet for sent in inbox.values() for message in sent for packet in message.packets]
        outbox: Outbox = []
        if connection := self._connection:
            connection.echo(packets, ECHO)
            packets = connection.take()
            if (trouble := connection.trouble) != self._trouble:
                self._trouble = trouble
                outbox.append(
                    ("event", Event("bedside", "broker", f"broker {self._address}: {trouble or 'connected'}"))
                )
        messages, complaints = self._decoder.decode(now, packets)
        outbox += [("thermal", message) for message in messages if isinstance(message, Heat)]
        if waves := {message.bed: message for message in messages if isinstance(message, PulseWave)}:
            outbox += [("pulse_wave", wave) for wave in waves.values()]
            outbox.append(("oximeters", self._read(now, list(waves.values()))))
        return outbox + self._complain(now, complaints)

    def close(self) -> None:
        if self._connection:
            self._connection.close()

    def _read(self, now: int, waves: list[PulseWave]) -> Oximeters:
        """A leaf sees only a topic's newest message, so each holds every bed that was heard lately."""
        self._readings = {bed: reading for bed, reading in self._readings.items() if now - reading.at < KEPT_FOR}
        for wave in waves:
            self._readings[wave.bed] = Oximetry(wave.stamp, *read_pulse(wave.red, wave.infrared, wave.rate))
        return Oximeters(self._readings)

    def _complain(self, now: int, complaints: list[str]) -> Outbox:
        self._refused += len(complaints)
        if not complaints or now < self._quiet_until:
            return []
        self._quiet_until = now + COMPLAINT_PERIOD
        return [("event", Event("bedside", "refused", f"{complaints[-1]} ({self._refused} refused so far)"))]

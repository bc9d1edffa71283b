"""The simulator as a node. Like a driver, it makes its outputs safe when commands stop coming."""

import numpy as np

from trundle.config.setup import Setup
from trundle.messages import Level, Message, Switch, Truth, WheelSpeeds
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.running import Event
from trundle.messages.topics import COMMAND_LIFETIME
from trundle.node import Inbox, Node, Outbox
from trundle.nodes.mixer import command_topics
from trundle.sim.simulation import Simulation

_LIFETIME = nanoseconds(COMMAND_LIFETIME)


class Simulator(Node):
    essential = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        robot = setup.robot
        self.period = 1 / robot.rate
        self.reads = {topic: kind for topic, kind in command_topics(robot).items() if topic != "cmd/base"}
        self.writes = {topic: sensor.message for topic, sensor in robot.sensors.items()} | {
            "truth": Truth,
            "event": Event,
        }
        self._commands: dict[str, Message] = {}

    def prepare(self) -> None:
        Simulation(self.setup).advance(0.1, np.zeros(len(self.setup.robot.body.wheels)), {})
        self._simulation = Simulation(self.setup)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        self._commands |= {topic: messages[-1] for topic, messages in inbox.items()}
        outbox: Outbox = []
        expired = [
            self._commands.pop(topic) for topic, one in list(self._commands.items()) if now - one.stamp >= _LIFETIME
        ]
        if any(map(_is_active, expired)):
            text = f"no command for {COMMAND_LIFETIME:g} s, so the wheels and tools were made safe"
            outbox.append(("event", Event("simulator", "made_safe", text)))
        speeds, levels = np.zeros(len(self.setup.robot.body.wheels)), {}
        for topic, command in self._commands.items():
            if isinstance(command, WheelSpeeds):
                speeds[:] = command.speeds
            elif isinstance(command, Switch | Level):
                levels[topic.removeprefix("cmd/")] = float(command.on if isinstance(command, Switch) else command.value)
        return outbox + self._simulation.advance(now / SECOND, speeds, levels)


def _is_active(command: Message) -> bool:
    match command:
        case WheelSpeeds(speeds):
            return any(speeds)
        case Switch(value) | Level(value):
            return bool(value)
    return False

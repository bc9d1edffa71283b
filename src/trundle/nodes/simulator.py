"""The simulator as a node. Like a driver, it makes its outputs safe when commands stop coming."""

import numpy as np

from trundle.config.setup import RunSetup
from trundle.messages import Level, Message, Switch, Truth, WheelSpeeds
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.running import Event
from trundle.messages.topics import COMMAND_LIFETIME
from trundle.node import Inbox, Node, Outbox
from trundle.nodes.mixer import command_topics
from trundle.sim.simulation import Simulation, simulated_parts

_LIFETIME = nanoseconds(COMMAND_LIFETIME)
_MADE_SAFE = Event(
    "simulator", "made_safe", f"no command for {COMMAND_LIFETIME:g} s, so the wheels and tools were made safe"
)


class SimulatorNode(Node):
    essential = True

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup.known())
        simulated_parts(setup)  # refuse a wrong name before any process starts
        self.run = setup
        robot = setup.robot
        self.period = 1 / robot.rate
        self.reads = {topic: kind for topic, kind in command_topics(robot).items() if topic != "cmd/base"}
        sensed = {topic: sensor.message for topic, sensor in robot.sensors.items()}
        self.writes = sensed | {"truth": Truth, "event": Event}
        self._last_out = {topic for topic, sensor in robot.sensors.items() if sensor.leads and setup.live}
        """A leading sensor's reading goes last, so that the tick which it starts finds the step's others."""
        self._commands: dict[str, Message] = {}

    def prepare(self) -> None:
        Simulation(self.run).advance(0.1, np.zeros(len(self.setup.robot.body.wheels)), {})
        self._simulation = Simulation(self.run)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        for topic, messages in inbox.items():
            self._commands[topic] = messages[-1]
        outbox: Outbox = []
        speeds, levels = np.zeros(len(self.setup.robot.body.wheels)), {}
        for topic, command in list(self._commands.items()):
            if now - command.stamp >= _LIFETIME:
                if _is_active(self._commands.pop(topic)):
                    outbox = [("event", _MADE_SAFE)]
            elif type(command) is WheelSpeeds:  # an `isinstance` that fails is slow
                speeds[:] = command.speeds
            elif type(command) is Switch:
                levels[topic.removeprefix("cmd/")] = float(command.on)
            elif type(command) is Level:
                levels[topic.removeprefix("cmd/")] = float(command.value)
        outbox += self._simulation.advance(now / SECOND, speeds, levels)
        if self._last_out:
            outbox.sort(key=lambda frame: frame[0] in self._last_out)
        return outbox


def _is_active(command: Message) -> bool:
    match command:
        case WheelSpeeds(speeds):
            return any(speeds)
        case Switch(value) | Level(value):
            return bool(value)
    return False

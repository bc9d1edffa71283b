"""From the guard's verdict to one message a channel, and the wheels' speeds."""

from trundle.body import Body
from trundle.body.body import Shape
from trundle.config.robot import Robot
from trundle.control.guard import Verdict
from trundle.messages import Level, Message, Switch, Twist, WheelSpeeds
from trundle.messages.topics import command_topic
from trundle.node import Outbox

_CARRIERS: dict[type, type[Message]] = {Twist: Twist, bool: Switch, float: Level}


def command_topics(robot: Robot) -> dict[str, type[Message]]:
    """Every topic on which the robot is commanded."""
    channels = {command_topic(name): _CARRIERS[kind] for name, kind in robot.channel_types().items()}
    return channels | {"cmd/wheels": WheelSpeeds}


def mix(robot: Robot, body: Body, shape: Shape, verdict: Verdict) -> Outbox:
    speeds = body.wheel_speeds(shape, (*verdict.base, *verdict.joints))
    outbox: Outbox = [("cmd/base", Twist(*verdict.base)), ("cmd/wheels", WheelSpeeds(tuple(speeds.tolist())))]
    for name, rate in zip(body.joints, verdict.joints, strict=True):
        outbox.append((command_topic(name), Level(rate)))
    for name, level in verdict.tools.items():
        switch = robot.channels[name].kind == "switch"
        outbox.append((command_topic(name), Switch(level > 0) if switch else Level(level)))
    return outbox

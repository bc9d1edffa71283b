"""Which nodes a run has, and building them and the estimators from the robot file."""

from trundle import messages
from trundle.config.robot import Part
from trundle.config.setup import Setup
from trundle.config.user_code import blame, load_class
from trundle.messages import Message
from trundle.node import Node

# Robot files and recordings keep these names, so the code behind them is free to move.
BUILT_IN = {
    "autonomy": "trundle.nodes.autonomy:Autonomy",
    "simulator": "trundle.nodes.simulator:Simulator",
    "wheel_odometry": "trundle.perception.odometry:WheelOdometry",
    "dead_reckoning": "trundle.perception.odometry:DeadReckoning",
}
BUILT_IN_MESSAGES = {name: f"trundle.messages:{name}" for name in messages.__all__}


def node_parts(setup: Setup) -> dict[str, Part]:
    """The run's nodes by name, in the order in which lockstep steps them."""
    return {"simulator": Part("simulator"), **setup.robot.nodes, "autonomy": Part("autonomy")}


def build(part: Part, setup: Setup) -> Node:
    """A node or an estimator."""
    kind = load_class(part.kind, Node, BUILT_IN, setup.robot_folder)  # type: ignore[type-abstract]
    try:
        return kind(setup, **part.options)
    except Exception as error:
        raise blame(error, f"building {part.kind}", None) from None


def build_nodes(setup: Setup) -> dict[str, Node]:
    return {name: build(part, setup) for name, part in node_parts(setup).items()}


def outside_topics(setup: Setup) -> dict[str, type[Message]]:
    """The topics that programs outside Trundle publish."""
    return {
        topic: load_class(source.message, Message, BUILT_IN_MESSAGES, setup.robot_folder)
        for topic, source in setup.robot.inputs.items()
    }


def published_topics(setup: Setup) -> dict[str, type[Message]]:
    """All that reaches the autonomy node from sensors, other nodes and outside."""
    topics: dict[str, type[Message]] = {topic: sensor.message for topic, sensor in setup.robot.sensors.items()}
    for part in setup.robot.nodes.values():
        topics |= build(part, setup).writes
    return topics | outside_topics(setup)

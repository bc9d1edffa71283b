"""The processes of a live run: the program that each runs, its topics, and what its death means."""

from collections.abc import Mapping
from typing import NamedTuple

from trundle.config.setup import RunSetup
from trundle.drivers.catalogue import is_actuator
from trundle.errors import InputError, log
from trundle.messages import Joints, Message, Odometry, Pose, Scan
from trundle.messages.driving import LocalPath
from trundle.messages.maps import GridMap
from trundle.messages.routes import Route
from trundle.node import Node
from trundle.runtime.equipment import build_devices

SENSOR_PATIENCE = 1.5
"""Seconds. It leaves time to restart a frozen driver, and for a lidar to spin up, within the usual `deadline`."""
ROS_PATIENCE = 10.0
"""Seconds. Nothing waits for what is shown to ROS, and a large map is slow to send."""
MQTT_PATIENCE = 60.0
"""Seconds. Looking up a broker's name can take half of that."""
HEAD_OF_DEADLINE = 0.5
"""Seconds before the robot's `deadline` at which a stalled process is given up, so that the ending names it."""


class ProcessSpec(NamedTuple):
    """`program` is a module beside this one. `needs_rescue` is for a device that goes on when its driver dies."""

    program: str
    reads: Mapping[str, type[Message]]
    writes: Mapping[str, type[Message]]
    essential: bool
    patience: float
    needs_rescue: bool = False
    members: Mapping[str, "ProcessSpec"] = {}
    """Of a process that stands for another computer: those that run there."""

    @property
    def is_actuator(self) -> bool:
        return self.essential and self.program in ("device_process", "link_process")


def process_specs(setup: RunSetup, nodes: Mapping[str, Node]) -> dict[str, ProcessSpec]:
    specs = {name: _of_node("node_process", node) for name, node in nodes.items()}
    if setup.drivers == "emulated":
        from trundle.runtime.live.emulation import Emulation

        specs["simulator"] = _of_node("emulation", Emulation(setup))
    for name, device in build_devices(setup).items():
        masks_by_shape = Scan in device.writes.values() and "joints" in setup.robot.sensors
        reads = dict(device.reads)
        if masks_by_shape:
            reads["joints"] = Joints
        moves = is_actuator(device)
        needs_rescue = moves and not device.stops_itself
        specs[name] = ProcessSpec("device_process", reads, device.writes, moves, SENSOR_PATIENCE, needs_rescue)
    if setup.ros2:
        published = {topic: kind for spec in specs.values() for topic, kind in spec.writes.items()}
        shown = {t: kind for t, kind in shown_to_ros(setup).items() if issubclass(published.get(t, Message), kind)}
        specs["show/ros2"] = ProcessSpec("ros_process", shown, {}, False, ROS_PATIENCE)
    if setup.mqtt:
        specs["send/mqtt"] = ProcessSpec("mqtt_process", {}, {}, False, MQTT_PATIENCE)
    # The robot stands still without an essential process, so there is no hurry to end the run.
    longest = setup.robot.deadline - HEAD_OF_DEADLINE
    specs = {n: one._replace(patience=max(one.patience, longest)) if one.essential else one for n, one in specs.items()}
    for name, computer in setup.robot.computers.items():
        # Emulators are in the simulator's process, so their drivers stay beside it.
        there = [one for one in computer.runs if one in specs and (setup.drivers == "real" or one in nodes)]
        for fault in (one for one in setup.faults if one.target in there and one.kind != "silence"):
            raise InputError(f"the fault '{fault}' is on the computer '{name}'", "Leave it out.")
        if there:
            specs[name] = _of_computer({one: specs.pop(one) for one in there}, longest)
        elif setup.drivers != "real":
            log.warning(f"the computer '{name}' takes no part: in simulation it runs only nodes that are in use")
    return specs


def shown_to_ros(setup: RunSetup) -> dict[str, type[Message]]:
    lidars: dict[str, type[Message]] = {
        topic: Scan for topic, one in setup.robot.sensors.items() if one.message is Scan
    }
    return lidars | {"odom": Odometry, "pose": Pose, "map": GridMap, "route": Route, "local_path": LocalPath}


def _of_computer(members: dict[str, ProcessSpec], patience: float) -> ProcessSpec:
    writes = {topic: kind for one in members.values() for topic, kind in one.writes.items()}
    reads = {topic: kind for one in members.values() for topic, kind in one.reads.items() if topic not in writes}
    essential = any(one.essential for one in members.values())
    return ProcessSpec("link_process", reads, writes, essential, max(patience, SENSOR_PATIENCE), members=members)


def _of_node(program: str, node: Node) -> ProcessSpec:
    return ProcessSpec(program, node.reads, node.writes, node.essential, node.patience)

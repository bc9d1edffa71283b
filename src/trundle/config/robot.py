"""Robot files: code knows mechanisms, and these know robots."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import msgspec

from trundle.config.body import BodyPlan
from trundle.config.body_checks import check_body
from trundle.config.chain import unfold_chain
from trundle.config.computers import Computer
from trundle.config.document import FORMAT_VERSION, Document, load_document
from trundle.config.doubts import warn_of_doubts
from trundle.config.files import built_in, find
from trundle.config.keys import Extensible, Keys, extended
from trundle.config.parts import claim_on
from trundle.config.ranges import Ranges, at_share, find_ranges
from trundle.config.schema import Name, NonNegative, Positive, Share, Table
from trundle.config.sensors import sensors_schema
from trundle.config.sensors.base import Sensor
from trundle.errors import suggest
from trundle.messages import Scan, Twist
from trundle.messages.topics import DEFAULT_MAX_AGE


class Limits(Table, frozen=True):
    speed: Positive
    turn_rate: Positive
    acceleration: Positive
    turn_acceleration: Positive


class GuardPlan(Table, frozen=True):
    """`reaction` is the time from a decision until the robot brakes; `memory`, how far it remembers.

    `overhang` is how far the base may go on after a cliff sensor sees a drop.
    """

    margin: NonNegative = 0.05
    blind_speed: NonNegative = 0.1
    reaction: NonNegative = 0.25
    memory: Positive = 1.0
    overhang: NonNegative = 0.0


class Channel(Table, frozen=True):
    """A tool: a `switch` is on or off, and a `level` is 0 to 1. Both are safe at zero.

    A wall follower keeps one that `needs_wall` off wherever it does not face known wall.
    """

    kind: Literal["switch", "level"] = "switch"
    needs_motion: bool = False
    needs_wall: bool = False


class Part(Table, frozen=True):
    """An estimator, a node or a controller: a built-in name or `module:Class`, and its constructor's keywords."""

    kind: str
    options: dict[str, Any] = {}


class DevicePlan(Table, frozen=True):
    """A driver: a built-in name or `module:Class`, and its constructor's keywords.

    `address` is a port or a host, which only the user can know. `emulator` is for a driver of the user's own.
    """

    kind: str
    address: str = ""
    options: dict[str, Any] = {}
    emulator: str = ""


class Input(Table, frozen=True):
    """A topic that a program outside Trundle publishes. `message` is a built-in type or `module:Class`."""

    message: str
    max_age: Positive = DEFAULT_MAX_AGE


class Physics(Table, frozen=True):
    """How the simulated robot falls short of its commands. Spreads are standard deviations."""

    motor_lag: NonNegative = 0.1
    dead_band: NonNegative = 0.0
    motor_load: Share = 0.0
    """The share of their speed that the wheels' and the linkage's motors lose under load."""
    wheel_size: Annotated[float, msgspec.Meta(ge=0.5, le=2)] = 1.0
    """The wheels' true radius over the stated one."""
    wheel_gain: Share = 0.0
    wheel_noise: Share = 0.0
    wheel_slip: NonNegative = 0.0
    """The variance, in m², that each metre adds to a wheel's travel."""
    sideways_grip: tuple[Share, Share] = (1.0, 0.0)
    turning_grip: tuple[Share, Share] = (1.0, 0.0)
    contact: NonNegative = 0.0
    speed_scale: tuple[Positive, Share] = (1.0, 0.0)
    """The mean and spread, for the run, of true speed over commanded speed."""
    sag: Share = 0.0
    """The share of its speed that the robot loses each minute, as its battery drains."""
    turn_scatter: NonNegative = 0.0
    """How far turning shifts the base at random, in m/√rad."""
    turn_shift: NonNegative = 0.0
    """How far turning shifts the base in one direction, drawn for the run, in m/rad."""
    skid: NonNegative = 0.0
    """Braking slides the base on by this many seconds' worth of the speed that it loses."""
    tipping: NonNegative = 0.01
    """The robot falls when its centre is this near a drop."""
    mass: Positive | None = None
    """In kg. This and the next two are for a simulator of forces."""
    tyre_friction: Positive = 0.8
    track_length: NonNegative = 0.0
    """With tracks for wheels, the metres between a track's two sprockets."""
    start_spread: tuple[NonNegative, NonNegative, NonNegative] = (0.0, 0.0, 0.0)
    """How well the robot is put down on its start, in x, y and yaw."""
    ranges: Ranges = {}
    """The keys, here and of sensors, that the file gave a range. It is filled in when the file is read."""


class OwnParts(Table, frozen=True):
    """The user's own classes, each as `module:Class`, of the kinds that no other key names."""

    world_keys: list[str] = []
    scores: list[str] = []
    plots: list[str] = []
    map_layers: list[str] = []


class RobotKeys(Keys, frozen=True, kw_only=True):
    """Top-level keys of a robot file. They describe the robot, so autonomy knows them."""

    def known(self) -> Self:
        return self


class Robot(Extensible, frozen=True, kw_only=True):
    """`rate` is in ticks a second. An input that stays stale for `deadline` seconds ends the run."""

    version: int = FORMAT_VERSION
    name: str = ""
    summary: str = ""
    world: str = "room"
    rate: Annotated[float, msgspec.Meta(ge=5, le=1000)] = 20.0
    deadline: Positive = 5.0
    body: BodyPlan
    limits: Limits
    guard: GuardPlan = GuardPlan()
    sensors: dict[Name, Sensor] = {}
    channels: dict[Name, Channel] = {}
    estimators: dict[Name, Part] = {}
    nodes: dict[Name, Part] = {}
    controller: Part = Part("mppi")
    devices: dict[Name, DevicePlan] = {}
    inputs: dict[Name, Input] = {}
    computers: dict[Name, Computer] = {}
    parts: OwnParts = OwnParts()
    simulation: Physics | None = Physics()

    def known(self) -> Self:
        """The robot as autonomy is told of it."""
        sensors = {topic: sensor.known() for topic, sensor in self.sensors.items()}
        return msgspec.structs.replace(self.with_known_keys(), sensors=sensors, simulation=None)

    def channel_types(self) -> dict[str, type]:
        """What a leaf may request on each channel."""
        tools = {name: bool if tool.kind == "switch" else float for name, tool in self.channels.items()}
        return {"base": Twist, **tools, **dict.fromkeys(self.body.channels, float)}

    def main_lidar(self) -> str:
        """The topic `scan`, or else the robot's first lidar, or nothing."""
        lidars = [topic for topic, sensor in self.sensors.items() if sensor.message is Scan]
        lidars += [topic for topic, source in self.inputs.items() if source.message == "Scan"]
        return "scan" if "scan" in lidars else next(iter(lidars), "")

    def computer_of(self, name: str) -> str:
        """The other computer that runs a node or a device, or nothing for the run's own."""
        return next((computer for computer, plan in self.computers.items() if name in plan.runs), "")

    def ros_devices(self) -> list[str]:
        return [name for name, plan in self.devices.items() if plan.kind == "ros2"]

    def max_ages(self) -> dict[str, float]:
        """For how many seconds each sensor's or outside input's newest message stays fresh."""
        sensors = {topic: sensor.max_age for topic, sensor in self.sensors.items()}
        return sensors | {topic: source.max_age for topic, source in self.inputs.items()}


def robot_schema(values: dict[str, Any], folder: str | None) -> type[Robot]:
    """`folder` holds the user's own sensors. It is None for values that come from a recording."""
    tables = values.get("sensors")
    sensor = sensors_schema(tables if isinstance(tables, dict) else {}, folder)
    return extended(Robot, "robot_keys", values, stored=folder is None, sensors=dict[Name, sensor])  # type: ignore[valid-type]


def _read_with_ranges(document: Document, schema: type[Robot]) -> Robot:
    """Each ranged key holds its middle, and both of its ends must be values that the key takes."""
    if not (ranges := find_ranges(document)):
        return document.read(schema)
    *_, robot = [at_share(document, ranges, share).read(schema) for share in (0.0, 1.0, 0.5)]
    for _, topic, key in (name.split(".") for name in ranges if name.startswith("sensors.")):
        if key not in (allowed := ("delay", "dropout", "stamp_error", *robot.sensors[topic].simulated)):
            cure = f"Give it one value. These may have a range: {', '.join(allowed)}."
            raise document.error(("sensors", topic, key), f"`{key}` describes the robot, so it has no range", cure)
    return msgspec.structs.replace(
        robot, simulation=msgspec.structs.replace(robot.simulation or Physics(), ranges=ranges)
    )


def load_robot(name: str | Path) -> tuple[Robot, Document]:
    """A built-in robot or a robot file, with the document that locates its values."""
    path = find("robot", name)
    document = unfold_chain(load_document("robot", path))
    with document.blaming("sensors"):
        schema = robot_schema(document.values, str(path.absolute().parent))
    robot = _read_with_ranges(document, schema)
    robot.check_keys(document)
    check_body(robot.body, document)
    _check_names(robot, document)
    _check_computers(robot, document)
    warn_of_doubts(robot, document)
    world = robot.world
    if world not in built_in("world"):
        with document.blaming("world"):
            world = str(find("world", world, document.place(("world",))[0]).absolute())
    return msgspec.structs.replace(robot, name=robot.name or path.stem, world=world), document


def _check_names(robot: Robot, document: Document) -> None:
    for name in robot.channels:
        if name in ("base", "wheels", *robot.body.joints):
            raise document.error(("channels", name), f"the channel name '{name}' is taken", "Rename it.")
    for table, names in (("nodes", robot.nodes), ("devices", robot.devices), ("computers", robot.computers)):
        for name in names:
            if name in ("autonomy", "simulator", "supervisor", "operator") or "/" in name:
                raise document.error((table, name), f"the name '{name}' cannot be used here", "Rename it.")
    for name in robot.devices.keys() & {*robot.nodes, *robot.sensors}:
        raise document.error(("devices", name), f"'{name}' names a node or a sensor already", "Rename the device.")
    if len(robot.body.channels) < len(robot.body.joints) and not {"joints", "wheels"} <= robot.sensors.keys():
        cure = "Add [sensors.joints] and [sensors.wheels]."
        raise document.error(("sensors",), "steering units cannot be turned without their encoders", cure)
    for topic, sensor in robot.sensors.items():
        if wrong := set(sensor.simulated) - {key.name for key in msgspec.structs.fields(sensor) if not key.required}:
            cause = f"{type(sensor).__name__}.simulated names `{min(wrong)}`, which is not a key with a default"
            raise document.error(("sensors", topic), cause, "Correct the class.")
        if (kept := claim_on(topic, sensor.message)) and kept.message is not sensor.message:
            cause = f"the topic '{topic}' is kept for {kept.summary}"
            raise document.error(("sensors", topic), cause, "Give this sensor another name.")
        if sensor.leads and sensor.message.bulky:
            cause = f"'{topic}' cannot lead, because images do not enter a tick"
            raise document.error(("sensors", topic, "leads"), cause, "Let the lidar or the wheels lead.")
        if sensor.max_age <= 1 / sensor.rate:
            cause = f"'{topic}' would go stale between two readings"
            cure = f"Set `max_age` above {1 / sensor.rate:.3g} s."
            raise document.error(("sensors", topic, "max_age"), cause, cure)


def _check_computers(robot: Robot, document: Document) -> None:
    parts = [*robot.nodes, *robot.devices]
    for name, computer in robot.computers.items():
        if name in parts:
            raise document.error(("computers", name), f"'{name}' names a node or a device", "Rename the computer.")
        for key in computer.wrong_keys():
            cure = "`trundle join --key` prints a computer's public key, of 40 characters."
            raise document.error(("computers", name, key), f"`computers.{name}.{key}` is no key", cure)
        for part in computer.runs:
            where = "computers", name, "runs"
            if part not in parts:
                raise document.error(where, f"the robot has no node or device '{part}'", suggest(part, parts))
            if (first := robot.computer_of(part)) != name:
                raise document.error(where, f"'{part}' runs on '{first}' already", "Give it to one computer.")

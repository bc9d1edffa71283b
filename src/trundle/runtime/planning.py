"""From what a user names to a checked `RunSetup`. Nothing moves until this has passed."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from math import dist, isfinite
from numbers import Integral, Real
from pathlib import Path
from typing import Any, cast

from msgspec.structs import replace

from trundle.body import Body
from trundle.config.document import Document
from trundle.config.faults import CABLE_FAULTS, DRIVER_FAULTS, NODE_FAULTS, Fault, parse_fault, sensor_faults
from trundle.config.files import built_in, find
from trundle.config.parts import claim_on, load_class
from trundle.config.robot import load_robot
from trundle.config.setup import DEFAULT_SIMULATOR, Drivers, GivenMap, RunSetup
from trundle.config.world import World, load_world
from trundle.errors import InputError, log
from trundle.geometry.poses import ORIGIN, Pose2D, spoken
from trundle.messages.codec import encode, legible
from trundle.nodes.autonomy import Autonomy
from trundle.nodes.catalogue import build, build_node, node_parts, outside_topics, trimmed
from trundle.nodes.clashes import blaming_clashes
from trundle.nodes.collector import collector_paused
from trundle.perception.dock.finder import REACH
from trundle.registry import ROOT
from trundle.runtime.equipment import equipped, with_addresses
from trundle.runtime.metrics.score import Score
from trundle.runtime.ros_needs import with_ros_needs
from trundle.runtime.slam import with_slam
from trundle.runtime.starts import can_stand, is_unknown, parse_start, random_start
from trundle.trees.checker import how_to_provide
from trundle.trees.mission import Mission

Name = str | Path


@collector_paused()
def plan(
    mission: Name,
    *,
    robot: Name | None = None,
    world: Name | None = None,
    map: Name | None = None,
    slam: bool = False,
    start: Pose2D | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int = 0,
    duration: float | None = None,
    faults: Iterable[str] = (),
    live: bool = False,
    drivers: Drivers = "none",
    simulator: str | None = None,
    addresses: Mapping[str, str] | None = None,
    scenario: Document | None = None,
) -> RunSetup:
    """The robot defaults to the mission's, and the world to the mission's or else the robot's.

    The robot is given `map` in place of the world. On hardware, a `map` with no `world` stands for both.
    With `slam` it is given no walls, and maps them as it goes.
    Nodes and cameras that the mission has no use for are left out.
    If the arguments come from a `scenario`, their faults are blamed on its lines.
    """
    blaming = scenario.blaming if scenario else lambda *_: nullcontext()
    if duration is not None and not (isinstance(duration, Real) and isfinite(duration) and duration > 0):
        raise InputError(f"the duration is {duration!r}", "Give a number of seconds above 0.")
    if not (isinstance(seed, Integral) and 0 <= seed < 2**63):
        raise InputError(f"the seed is {seed}", "Give a whole number, 0 or more.")
    loaded = Mission(mission)
    named = {"robot": robot, "world": world, "map": map}
    robot = robot or default_of(loaded, "robot", loaded.robot)
    setup = replace(with_robot(loaded.reference, robot), drivers=drivers, simulator=simulator or DEFAULT_SIMULATOR)
    if drivers == "real" and not world:
        world, map = map, None
    setup, document = in_world(setup, world or _default_world(loaded, setup), start)
    setup = with_map(setup, map) if map else setup
    if setup.map and drivers != "real" and "battery" in setup.robot.sensors:
        _warn_of_dead_chargers(setup.map.world, setup.world, document.path)
    if is_unknown(start) and drivers != "real" and setup.grid and not setup.world.start:
        setup = replace(setup, start=random_start(replace(setup, seed=int(seed))))
    setup = replace(setup, files={kind: _lasting(kind, name) for kind, name in named.items() if name})
    setup = with_slam(setup) if slam or loaded.slam else setup
    parameters, injected = storable(parameters or {}), []
    for name, value in parameters.items() if scenario else ():
        with blaming("parameters", name):
            loaded.accept(name, value)
    for index, text in enumerate(faults):
        with blaming("faults", index):
            injected.append(_checked_fault(text, setup))
        if duration is not None and injected[-1].start > duration:
            log.warning(f"the fault '{text}' starts after the run's {duration:g} s are over")
    setup = replace(setup, parameters=parameters, seed=int(seed), duration=duration, faults=injected, live=live)
    with blaming_clashes(lambda: load_robot(robot)[1]):
        autonomy = build_node("autonomy", setup)
    if setup.start_known or drivers != "real":
        with blaming("start"):
            require_free_start(setup, document, given=start is not None and setup.start_known)
    setup = with_ros_needs(setup, cast(Autonomy, autonomy))
    if drivers == "none":
        return trimmed(setup, autonomy)
    setup = replace(setup, robot=with_addresses(setup.robot, addresses or {}))
    return equipped(setup, autonomy, load_robot(robot)[1])


def _lasting(kind: str, name: Name) -> str:
    """A file's built-in name, or else its absolute path."""
    path = find(kind := kind.replace("map", "world"), name).absolute()
    return legible(next((key for key, one in built_in(kind).items() if one == path), str(path)))  # type: ignore[no-any-return]


def _default_world(mission: Mission, setup: RunSetup) -> Name:
    """The mission's, or else the robot's. A real robot is in none of the built-in worlds, nor a package's."""
    world = default_of(mission, "world", mission.world) if mission.world else find("world", setup.robot.world)
    if setup.drivers != "real" or world.resolve() not in map(Path.resolve, built_in("world").values()):
        return world
    if mission.world:
        raise InputError(
            f"'{Path(setup.mission).stem}' needs a map of the real place", "Give it with --world or --map."
        )
    return "empty"


def _checked_fault(text: str, setup: RunSetup) -> Fault:
    fault = parse_fault(text, _fault_targets(setup))
    if fault.kind == "carry" and setup.drivers == "real":
        raise InputError(f"the fault '{text}' needs a simulated robot", "Carry a real one yourself.")
    if fault.kind == "carry" and not can_stand(setup, fault.place):
        cause = f"the fault '{text}' puts the robot inside a wall or an obstacle, or off the ground"
        raise InputError(cause, "Choose a place with room for it.")
    return fault


def _fault_targets(setup: RunSetup) -> dict[str, tuple[str, ...]]:
    robot = setup.robot
    sensors = {topic: () if setup.drivers == "real" else sensor_faults(one) for topic, one in robot.sensors.items()}
    of_devices = {"none": (), "emulated": CABLE_FAULTS + DRIVER_FAULTS, "real": DRIVER_FAULTS}[setup.drivers]
    return dict.fromkeys(node_parts(setup), NODE_FAULTS) | dict.fromkeys(robot.devices, of_devices) | sensors


def with_robot(setup: RunSetup | str, name: Name) -> RunSetup:
    """A set-up, or a new one for a mission, with a robot whose estimators, nodes and inputs are checked."""
    robot, document = load_robot(name)
    folder = document.path.absolute().parent
    if isinstance(setup, str):
        setup = RunSetup(mission=setup, robot=robot, world=World(), start=ORIGIN)
    setup = replace(setup, robot=robot, robot_folder="" if folder.is_relative_to(ROOT) else str(folder))
    _check_parts(setup, document)
    return setup


def in_world(setup: RunSetup, name: Name, start: Pose2D | str | None) -> tuple[RunSetup, Document]:
    """`setup` in a world, at `start` or else at the world's own."""
    world, grid, document = load_world(name, setup.own_world_keys())
    if start is None and world.start is None and grid is not None:
        raise InputError(
            "a map does not say where the robot starts", "Add --start X,Y,YAW, or --start unknown.", document.path
        )
    pose = (world.start or ORIGIN) if start is None or is_unknown(start) else parse_start(start)
    return replace(setup, world=world, grid=grid, start=pose, start_known=not is_unknown(start)), document


def with_map(setup: RunSetup, name: Name) -> RunSetup:
    """`setup` with a world file or a map, which the robot is given in place of the true world.

    A bare map can hold no places or zones, so it keeps the world's.
    """
    given, grid, document = load_world(name, setup.own_world_keys())
    world = setup.world
    if grid is not None and not document.values:
        given = replace(given, places=world.places, zones=world.zones, chargers=world.chargers)
    elif world.zones and not given.zones:
        log.warning(f"{document.path}: the robot is given this map, which lacks the zones of '{world.name}'.")
    return replace(setup, map=GivenMap(given, grid))


def _warn_of_dead_chargers(given: World, true: World, file: Path) -> None:
    """Only a warning, since a map that is out of date is worth trying."""
    live = [*true.chargers, *(one.pose[:2] for one in true.places.values() if one.charger)]
    wanted = {f"`chargers = [{list(point)}]`": point for point in given.chargers}
    for name, place in given.places.items():
        if place.charger:
            wanted[f"the place '{name}', with `pose = {list(place.pose)}` and `charger = true`,"] = place.pose[:2]
    for cure, point in wanted.items():
        if all(dist(point, one) > REACH for one in live):
            cause = f"only the robot's map has a charger at {spoken(point)}, so the simulator gives no current there"
            log.warning(f"{file}: {cause}. Add {cure} to this world.")


def storable(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Parameters that can cross to another process and into a recording."""
    try:
        encode(dict(parameters))
    except (TypeError, OverflowError) as error:
        raise InputError(f"a parameter cannot be recorded: {error}", "Use numbers, text, lists and dicts.") from None
    return dict(parameters)


def require_free_start(setup: RunSetup, document: Document, given: bool) -> None:
    if can_stand(setup, setup.start):
        return
    body = Body(setup.robot.body)
    where = ",".join(f"{value:g}" for value in setup.start)
    cause = f"at the start {where} the robot is inside a wall or an obstacle, or off the ground that it can drive on"
    cure = f"Move the start: '{setup.robot.name}' reaches {body.radius(body.start):.2f} m from its centre."
    raise InputError(cause, cure, document.path) if given else document.error(("start",), cause, cure)


def _check_parts(setup: RunSetup, document: Document) -> None:
    """Refuse estimators and nodes that cannot be built, or that read what nothing provides."""
    with document.blaming("parts", "world_keys"):
        setup.own_world_keys()
    with document.blaming("parts", "scores"):
        for name in setup.robot.parts.scores:
            load_class("scores", name, Score, setup.robot_folder)
    known = setup.known()
    with document.blaming("inputs"):
        provided = {*setup.robot.sensors, *outside_topics(known)}
    for topic in setup.robot.inputs.keys() & setup.robot.sensors.keys():
        raise document.error(("inputs", topic), f"'{topic}' is a sensor's topic already", "Rename one of them.")
    built = {}
    for table, parts in (("nodes", setup.robot.nodes), ("estimators", setup.robot.estimators)):
        for name, part in parts.items():
            with document.blaming(table, name):
                if part.kind in ("autonomy", "simulator"):
                    raise InputError(f"every run has its one {part.kind} already", "Remove this table.")
                built[table, name] = build(part, known)
            provided |= built[table, name].writes.keys()
    for (table, name), node in built.items():
        for topic, kind in node.reads.items():
            # What leaves write depends on the mission, so only a known topic can be known to be missing.
            kept = claim_on(topic, kind)
            fed_back = topic in ("guard", "operator") or topic.startswith("cmd/") or kept is None or kept.by_leaves
            if topic == "truth" or (table == "estimators" and topic not in provided and not fed_back):
                cause = f"'{name}' reads '{topic}', which the robot does not provide"
                raise document.error((table, name), cause, how_to_provide(topic, setup.robot, provided))


def default_of(mission: Mission, kind: str, name: str) -> Path:
    """A robot or world that the mission file names, counting from that file."""
    try:
        return find(kind, name, mission.path)
    except InputError as error:
        first = error.problems[0]
        raise InputError(f"{kind.upper()} = '{name}': {first.cause}", first.cure, mission.path) from None

"""Everything that can be known to be wrong with a mission before it moves."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from math import isfinite
from typing import Any

import py_trees

from trundle.config.parts import claim_on
from trundle.config.places import NoSuchPlace
from trundle.config.robot import Robot
from trundle.config.user_code import blame
from trundle.config.world import World
from trundle.errors import Problem, suggest
from trundle.messages import Message
from trundle.messages.jobs import CONFIRM
from trundle.trees.behaviour import Behaviour
from trundle.trees.blackboard import Blackboard
from trundle.trees.decorators import Holding
from trundle.trees.fields import Drives, Key, Port, Queued, Reads, Writes
from trundle.trees.keys import Keys
from trundle.trees.outline import ours, source_of, walk
from trundle.trees.slips import slips_in
from trundle.trees.stock import Stock

Topics = Mapping[str, type[Message]]
Slips = Callable[[type], list[tuple[str, str]]]

MAX_DEPTH = 100
MAX_BEHAVIOURS = 20_000


def check(
    root: Stock, robot: Robot, topics: Topics, blackboard: Blackboard, world: World | None = None
) -> list[Problem]:
    """Every problem at once. `topics` are those that the robot provides."""
    keys = Keys(root, blackboard)
    keys.lend_fixed_values()
    places = check_places(root, world, keys) if world else []
    return in_order([*check_against(root, robot, topics), *keys.unwritten(), *keys.unfit(), *places])


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """By file and line, and once each, though a subtree may be used many times."""
    return sorted(dict.fromkeys(problems), key=lambda problem: (str(problem.file), problem.line or 0))


def check_against(root: Stock, robot: Robot, topics: Topics) -> list[Problem]:
    """Every problem but those of the blackboard."""
    if misshapen := check_shape(root):
        return misshapen
    readable = {**topics, **topics_written(root)}
    queued = {**_sent_topics(root), **readable}
    problems: list[Problem] = []
    slips = cache(slips_in)  # slow, and a large tree has few classes
    for behaviour in walk(root):
        problems += _check_clock(behaviour)
        problems += _check_sharing(behaviour, robot)
        if isinstance(behaviour, Behaviour):
            problems += _check_declarations(behaviour, robot, slips)
            problems += _check_topics(behaviour, robot, readable, topics)
            problems += _check_queues(behaviour, robot, queued, readable)
            problems += _check_channels(behaviour, robot)
    return problems


def check_world(root: Stock, world: World) -> list[Problem]:
    """What the leaves need of a world, and do not find in this one."""
    sound = (one for one in ours(root) if not one._mistakes)
    return [one._problem(cause, cure) for one in sound for cause, cure in one.world_problems(world)]


def check_places(root: Stock, world: World, keys: Keys) -> list[Problem]:
    """The names, in ports that take places, that the world lacks. A key that only the run can fill is left to it."""
    given = [(one, name, vars(one).get(name)) for one in ours(root) for name in one._declared(Port)]
    problems = []
    for behaviour, name, value in (*given, *keys.known_values()):
        if (port := behaviour._declared(Port)[name]).takes_places:
            with suppress(ValueError):  # reported as a value that does not fit
                missing = [one for one in _texts(port.accept_stored(value)) if one not in world.places]
                errors = [NoSuchPlace(one, world.places) for one in missing]
                problems += [behaviour._problem(error.cause, error.cure) for error in errors]
    return in_order(problems)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        yield from (text for item in value for text in _texts(item))


def doubts(root: Stock, robot: Robot, topics: Topics) -> Iterator[Problem]:
    """Inputs of the user's own leaves that are allowed, but are probably not what was meant."""
    readable = {**topics, **topics_written(root)}
    for behaviour in ours(root):
        for name, field in behaviour._declared(Reads).items():
            if field.owner.__module__.startswith("trundle."):
                continue
            sensor = robot.sensors.get(topic := behaviour._targets[name])
            if field.optional and topic not in readable:
                cause = f"the robot '{robot.name}' does not provide '{topic}', so it will always be None"
                yield behaviour._problem(cause, how_to_provide(topic, robot, readable))
            elif sensor and field.max_age is not None and field.max_age < (oldest := 1 / sensor.rate + sensor.delay):
                cause = f"'{topic}' will go stale between two readings"
                yield behaviour._problem(cause, f"Set max_age above {oldest:.3g} s.")


def check_declarations(root: Stock) -> list[Problem]:
    """The problems that hold whatever the robot."""
    slips = cache(slips_in)
    return check_shape(root) or in_order(p for one in ours(root) for p in _check_declarations(one, None, slips))


def topics_written(root: Stock) -> dict[str, type[Message]]:
    """The topics that a tree's leaves publish."""
    return {
        behaviour._targets[name]: field.message
        for behaviour in ours(root)
        for name, field in behaviour._declared(Writes).items()
        if field.message
    }


def topics_read(root: Stock) -> set[str]:
    """The topics that a tree's leaves read."""
    return {one._targets[name] for one in ours(root) for name in (*one._declared(Reads), *one._declared(Queued))}


def _sent_topics(root: Stock) -> dict[str, type[Message]]:
    """The type of each topic that is read as a queue: the narrowest that a leaf gives it."""
    kinds: dict[str, type[Message]] = {}
    for one in ours(root):
        for name, field in one._declared(Queued).items():
            if issubclass(kind := field.message or Message, kinds.get(one._targets[name], Message)):
                kinds[one._targets[name]] = kind
    return kinds


def _problem(behaviour: Stock, cause: str, cure: str) -> Problem:
    return Problem(f"{behaviour.name}: {cause}", cure, *source_of(behaviour))


def check_shape(root: Stock) -> list[Problem]:
    """Whether it is a tree at all, and within the limits. Nothing else can be checked or drawn until it is."""
    seen = set()
    for behaviour in walk(root):
        if behaviour in seen:  # our own parents refuse this, but the stock decorators do not
            return [_problem(behaviour, "it is in the tree twice", "Make a new one for each place.")]
        seen.add(behaviour)
    if len(seen) > MAX_BEHAVIOURS:
        return [_problem(root, f"the tree has over {MAX_BEHAVIOURS:,} behaviours", "Loop, instead of unrolling.")]
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for behaviour in level for child in behaviour.children]
    return [_problem(level[0], f"the tree is over {MAX_DEPTH} deep", "Flatten it.")] if level else []


def _check_clock(behaviour: Stock) -> Iterator[Problem]:
    for stock, instead in ((py_trees.timers.Timer, "Sleep"), (py_trees.decorators.Timeout, "Timeout")):
        if isinstance(behaviour, stock):
            cause = f"py_trees' {stock.__name__} follows the wall clock, so it would not replay"
            yield _problem(behaviour, cause, f"Use Trundle's {instead}, which runs on mission time.")


def _check_declarations(behaviour: Behaviour, robot: Robot | None, slips: Slips) -> Iterator[Problem]:
    found = [*behaviour._mistakes, *slips(type(behaviour))]
    least, most = behaviour._child_range()
    count = len(behaviour.children)
    if not getattr(behaviour, "_refused_a_child", False) and (count < least or (most is not None and count > most)):
        wanted = f"at least {least}" if most is None else str(least) if most == least else f"{least} to {most}"
        found.append((f"it has {count} children", f"It takes {wanted}."))
    if not found:
        found += behaviour._flaws()
    if robot and not found:
        try:
            causes = behaviour.problems(robot) or ()
            causes = [causes] if isinstance(causes, str) else causes
            found += [(cause, "Change its ports, or the robot.") for cause in causes]
        except Exception as error:
            # It may have asked for a port whose key is written only during the run.
            if not (behaviour._keys and isinstance(error, LookupError | ValueError)):
                found += [(one.cause, one.cure) for one in blame(error, "checking it", None).problems]
    return (behaviour._problem(cause, cure) for cause, cure in found)


def _check_topics(behaviour: Behaviour, robot: Robot, readable: Topics, provided: Topics) -> Iterator[Problem]:
    for name, field in behaviour._declared(Reads).items():
        topic = behaviour._targets[name]
        if topic == "truth":
            yield behaviour._problem("it reads 'truth', which no real robot has", "Read 'pose', the estimate.")
        elif topic not in readable:
            if needed := behaviour._needed_topics.get(topic):
                yield behaviour._problem(f"'{robot.name}' has no {needed[0]}", needed[1])
            elif not field.optional:
                cause = f"it reads '{topic}', which the robot '{robot.name}' does not provide"
                yield behaviour._problem(cause, how_to_provide(topic, robot, readable))
        elif field.message and not issubclass(readable[topic], field.message):
            cause = f"it reads '{topic}' as {field.message.__name__}"
            yield behaviour._problem(cause, f"That topic carries {readable[topic].__name__}.")
    for name, written in behaviour._declared(Writes).items():
        topic = behaviour._targets[name]
        if written.message is None:
            yield behaviour._problem(f"'{name}' has no message type", "Annotate it with a subclass of Message.")
        elif topic in provided or topic.startswith("cmd/") or not _may_write(topic, written.message):
            yield behaviour._problem(f"it writes '{topic}', which is not a leaf's to write", "Use a new name.")


def how_to_provide(topic: str, robot: Robot, provided: Collection[str]) -> str:
    """The lines that a robot file lacks for an estimate, or else the topic that may have been meant."""
    if topic not in ("odom", "pose"):
        return suggest(topic, provided)
    lines = [] if "odom" in provided else ['`odometry = { kind = "wheel_odometry" }`']
    encoders = ', and [sensors.wheels] with `kind = "wheels"` and a `rate`' * bool(lines and "wheels" not in provided)
    if topic == "pose":
        lines.append(f'`localisation = {{ kind = "{"localiser" if robot.main_lidar() else "dead_reckoning"}" }}`')
    return f"Add {' and then '.join(lines)} to the robot file's [estimators]{encoders}."


def _check_queues(behaviour: Behaviour, robot: Robot, queued: Topics, readable: Topics) -> Iterator[Problem]:
    for name, field in behaviour._declared(Queued).items():
        topic, kind = behaviour._targets[name], field.message or Message
        if topic not in readable and (claim_on(topic, kind) or topic in (CONFIRM, *robot.sensors)):
            yield behaviour._problem(f"it queues '{topic}', which no leaf of '{robot.name}' can", "Use a new name.")
        elif not issubclass(queued[topic], kind):
            cure = f"That topic carries {queued[topic].__name__}."
            yield behaviour._problem(f"it queues '{topic}' as {kind.__name__}", cure)


def _may_write(topic: str, message: type[Message]) -> bool:
    kept = claim_on(topic, message)
    return kept is None or (kept.by_leaves and kept.message is message)


def channels_of(behaviour: Stock, robot: Robot) -> dict[str, Any]:
    """The channels that one behaviour drives, each with the type that it gives."""
    if isinstance(behaviour, Holding):
        return {name: float if type(value) is int else type(value) for name, value in behaviour._held.items()}
    if isinstance(behaviour, Behaviour):
        declared = {behaviour._targets[name]: field.kind for name, field in behaviour._declared(Drives).items()}
        return declared | behaviour.extra_channels(robot)
    return {}


def _check_channels(behaviour: Behaviour, robot: Robot) -> Iterator[Problem]:
    offered = robot.channel_types()
    for channel, kind in channels_of(behaviour, robot).items():
        if kind in (str, Key) or "{" in channel:  # reported where it was made
            continue
        if channel not in offered:
            cause = f"it drives '{channel}', a channel that the robot '{robot.name}' lacks"
            yield behaviour._problem(cause, suggest(channel, offered))
        elif kind is not offered[channel] and (kind, offered[channel]) != (bool, float):
            given = "no type" if kind is Any else f"a {getattr(kind, '__name__', kind)}"
            how = "" if isinstance(behaviour, Holding) else " Annotate the field so."
            cure = f"That channel takes a {offered[channel].__name__}.{how}"
            yield behaviour._problem(f"it gives '{channel}' {given}", cure)
        elif isinstance(behaviour, Holding) and kind is float and not isfinite(behaviour._held[channel]):
            yield behaviour._problem(f"it holds '{channel}' at {behaviour._held[channel]}", "Give a number.")


def _check_sharing(behaviour: Stock, robot: Robot) -> Iterator[Problem]:
    if not isinstance(behaviour, py_trees.composites.Parallel):
        return
    earlier: dict[str, Stock] = {}
    for child in behaviour.children:
        drivers = {name: one for one in walk(child) for name in channels_of(one, robot)}
        for channel in sorted(earlier.keys() & drivers.keys()):
            cause = f"it and {earlier[channel].name} both drive '{channel}', side by side under {behaviour.name}"
            yield _problem(drivers[channel], cause, "Run them in turn, or by priority under a ReactiveFallback.")
        earlier = drivers | earlier

"""Everything that can be known to be wrong with a mission before it moves."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import isfinite
from typing import Any

import py_trees

from trundle.config.robot import Robot
from trundle.errors import Problem, suggest
from trundle.messages import Message
from trundle.messages.topics import TOPICS
from trundle.trees.behaviour import RESERVED, Behaviour
from trundle.trees.context import Blackboard
from trundle.trees.decorators import Holding
from trundle.trees.fields import REQUIRED, Drives, Output, Port, Reads, Writes
from trundle.trees.outline import source_of, walk

Stock = py_trees.behaviour.Behaviour
Topics = Mapping[str, type[Message]]

MAX_DEPTH = 100
MAX_BEHAVIOURS = 20_000


def check(root: Stock, robot: Robot, topics: Topics, blackboard: Blackboard) -> list[Problem]:
    """Every problem at once. `topics` are those that the robot provides."""
    behaviours = list(walk(root))
    if oversize := list(_check_size(root, behaviours)):
        return oversize
    readable = {**topics, **topics_written(root)}
    keys = {*blackboard, *(key for behaviour in behaviours for key in _keys_written(behaviour))}
    problems: list[Problem] = []
    for behaviour in behaviours:
        problems += _check_clock(behaviour)
        problems += _check_sharing(behaviour)
        if isinstance(behaviour, Behaviour):
            problems += _check_declarations(behaviour, robot)
            problems += _check_topics(behaviour, robot, readable, topics)
            problems += _check_channels(behaviour, robot)
            problems += _check_keys(behaviour, keys)
    return problems


def check_declarations(root: Stock) -> list[Problem]:
    """The problems that hold whatever the robot."""
    behaviours = list(walk(root))
    ours = [behaviour for behaviour in behaviours if isinstance(behaviour, Behaviour)]
    return list(_check_size(root, behaviours)) or [p for one in ours for p in _check_declarations(one, None)]


def topics_written(root: Stock) -> dict[str, type[Message]]:
    """The topics that a tree's leaves publish."""
    return {
        behaviour._targets[name]: field.message
        for behaviour in walk(root)
        if isinstance(behaviour, Behaviour)
        for name, field in behaviour._declared(Writes).items()
        if field.message
    }


def topics_read(root: Stock) -> set[str]:
    """The topics that a tree's leaves read."""
    ours = (behaviour for behaviour in walk(root) if isinstance(behaviour, Behaviour))
    return {behaviour._targets[name] for behaviour in ours for name in behaviour._declared(Reads)}


def _problem(behaviour: Stock, cause: str, cure: str) -> Problem:
    return Problem(f"{behaviour.name}: {cause}", cure, *source_of(behaviour))


def _check_size(root: Stock, behaviours: list[Stock]) -> Iterator[Problem]:
    if len(behaviours) > MAX_BEHAVIOURS:
        yield _problem(root, f"the tree has over {MAX_BEHAVIOURS:,} behaviours", "Loop, instead of unrolling.")
    level = [root]
    for _ in range(MAX_DEPTH):
        level = [child for behaviour in level for child in behaviour.children]
    if level:
        yield _problem(level[0], f"the tree is over {MAX_DEPTH} deep", "Flatten it.")


def _check_clock(behaviour: Stock) -> Iterator[Problem]:
    for stock, ours in ((py_trees.timers.Timer, "Sleep"), (py_trees.decorators.Timeout, "Timeout")):
        if isinstance(behaviour, stock):
            cause = f"py_trees' {stock.__name__} follows the wall clock, so it would not replay"
            yield _problem(behaviour, cause, f"Use Trundle's {ours}, which runs on mission time.")


def _check_declarations(behaviour: Behaviour, robot: Robot | None) -> Iterator[Problem]:
    found = list(behaviour._mistakes)
    for name in sorted(behaviour._fields.keys() & RESERVED):
        found.append((f"the field '{name}' hides an attribute of Behaviour", "Rename it."))
    if type(behaviour).update is Behaviour.update:
        found.append(("it has no update()", "Write `def update(self) -> Status`."))
    least, most = behaviour._child_counts
    count = len(behaviour.children)
    if not behaviour._mistakes and (count < least or (most is not None and count > most)):
        wanted = f"at least {least}" if most is None else str(least) if most == least else f"{least} to {most}"
        found.append((f"it has {count} children", f"It takes {wanted}."))
    if robot and not found:
        try:
            found += [(cause, "") for cause in behaviour.problems(robot)]
        except LookupError:  # it asked for a port whose key is written only during the run
            if not behaviour._keys:
                raise
    return (behaviour._problem(cause, cure) for cause, cure in found)


def _check_topics(behaviour: Behaviour, robot: Robot, readable: Topics, provided: Topics) -> Iterator[Problem]:
    for name, field in behaviour._declared(Reads).items():
        topic = behaviour._targets[name]
        if topic == "truth":
            yield behaviour._problem("it reads 'truth', which no real robot has", "Read 'pose', the estimate.")
        elif topic not in readable:
            if not field.optional:
                cause = f"it reads '{topic}', which the robot '{robot.name}' does not provide"
                yield behaviour._problem(cause, suggest(topic, readable))
        elif field.message and not issubclass(readable[topic], field.message):
            cause = f"it reads '{topic}' as {field.message.__name__}"
            yield behaviour._problem(cause, f"That topic carries {readable[topic].__name__}.")
    for name, written in behaviour._declared(Writes).items():
        topic = behaviour._targets[name]
        if written.message is None:
            yield behaviour._problem(f"'{name}' has no message type", "Annotate it with a subclass of Message.")
        elif topic in provided or topic.startswith("cmd/") or not _may_write(topic, written.message):
            yield behaviour._problem(f"it writes '{topic}', which is not a leaf's to write", "Use a new name.")


def _may_write(topic: str, message: type[Message]) -> bool:
    return topic not in TOPICS or (TOPICS[topic].by_leaves and TOPICS[topic].message is message)


def channels_of(behaviour: Stock) -> dict[str, Any]:
    """The channels that one behaviour drives, each with the type that it gives."""
    if isinstance(behaviour, Holding):
        return {name: float if type(value) is int else type(value) for name, value in behaviour._held.items()}
    if isinstance(behaviour, Behaviour):
        return {behaviour._targets[name]: field.kind for name, field in behaviour._declared(Drives).items()}
    return {}


def _check_channels(behaviour: Behaviour, robot: Robot) -> Iterator[Problem]:
    offered = robot.channel_types()
    for channel, kind in channels_of(behaviour).items():
        if channel not in offered:
            cause = f"it drives '{channel}', a channel that the robot '{robot.name}' lacks"
            yield behaviour._problem(cause, suggest(channel, offered))
        elif kind is not offered[channel] and (kind, offered[channel]) != (bool, float):
            cause = f"it gives '{channel}' a {getattr(kind, '__name__', kind)}"
            yield behaviour._problem(cause, f"That channel takes a {offered[channel].__name__}.")
        elif isinstance(behaviour, Holding) and kind is float and not isfinite(behaviour._held[channel]):
            yield behaviour._problem(f"it holds '{channel}' at {behaviour._held[channel]}", "Give a number.")


def _check_sharing(behaviour: Stock) -> Iterator[Problem]:
    if not isinstance(behaviour, py_trees.composites.Parallel):
        return
    drivers = [{name: one for one in walk(child) for name in channels_of(one)} for child in behaviour.children]
    for first, second in combinations(filter(None, drivers), 2):
        for channel in sorted(first.keys() & second.keys()):
            cause = f"it and {first[channel].name} both drive '{channel}', side by side under {behaviour.name}"
            yield _problem(second[channel], cause, "Run them in turn, or by priority under a ReactiveFallback.")


def _keys_written(behaviour: Stock) -> Iterator[str]:
    if isinstance(behaviour, Behaviour):
        yield from (behaviour._keys[name].name for name in behaviour._declared(Output))
    for client in behaviour.blackboards:
        yield from (client.remappings[key].removeprefix("/") for key in client.write | client.exclusive)


def _check_keys(behaviour: Behaviour, written: set[str]) -> Iterator[Problem]:
    for name, port in behaviour._declared(Port).items():
        key = behaviour._keys.get(name)
        if key and key.name not in written:
            fallback = "" if port.default is REQUIRED else " Or leave the port at its default."
            cause = f"the port '{name}' reads {key}, which nothing writes"
            yield behaviour._problem(cause, (suggest(key.name, written) if written else "Write it first.") + fallback)

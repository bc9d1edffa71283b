"""A topic that is not reserved is free for a type of the user's own, unless something in the run has its usual use."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from trundle.config.document import Document
from trundle.config.parts import known_topics
from trundle.config.setup import Setup
from trundle.errors import InputError
from trundle.messages import Message
from trundle.messages.jobs import LETTER, QUEUES, RECEIPT
from trundle.messages.keeping import KEPT
from trundle.nodes.catalogue import build, outside_topics, ros_topics
from trundle.trees.fields import Queued, Reads, Writes
from trundle.trees.outline import ours, source_of
from trundle.trees.stock import Stock


class _Use(NamedTuple):
    """It is declared under `keys` of the robot file, or by a `leaf`."""

    topic: str
    kind: type[Message]
    who: str
    writes: bool
    keys: tuple[str, ...] = ()
    leaf: Stock | None = None


class _ClashError(InputError):
    keys: tuple[str, ...] = ()


def require_no_clash(setup: Setup, root: Stock) -> None:
    """The user's own writer is blamed, since it alone can take another name."""
    free = {name: topic for name, topic in known_topics().items() if not topic.reserved}
    uses = [use for use in _uses(setup, root) if use.topic in free]
    for own in (use for use in uses if use.writes):
        topic = free[own.topic]
        if not issubclass(own.kind, topic.message):
            rivals = (use for use in uses if use.topic == own.topic and issubclass(use.kind, topic.message))
        elif own.keys:
            rivals = (use for use in uses if use.topic == own.topic and use.leaf and use.writes and topic.by_leaves)
        else:
            continue
        if rival := next(rivals, None):
            cause = f"{own.who} has the topic '{own.topic}', which {rival.who} needs for {topic.summary}"
            error = _ClashError(cause, "Give yours another name.", *(source_of(own.leaf) if own.leaf else ()))
            error.keys = own.keys
            raise error


@contextmanager
def blaming_clashes(robot_file: Callable[[], Document]) -> Iterator[None]:
    """A set-up does not know the lines of its robot file, so whoever does gives them to a clash here."""
    try:
        yield
    except _ClashError as error:
        with robot_file().blaming(*error.keys):
            raise


def _uses(setup: Setup, root: Stock) -> Iterator[_Use]:
    robot = setup.robot
    for topic in (LETTER, RECEIPT, QUEUES, KEPT, *ros_topics(setup)):
        yield _Use(topic, known_topics()[topic].message, "the run", False)
    for topic, sensor in robot.sensors.items():
        yield _Use(topic, sensor.message, "a sensor", True, ("sensors", topic))
    for topic, kind in outside_topics(setup).items():
        yield _Use(topic, kind, "an input", True, ("inputs", topic))
    for table, parts in (("nodes", robot.nodes), ("estimators", robot.estimators)):
        for name, part in parts.items():
            node, who = build(part, setup), f"the {table[:-1]} '{name}'"
            for writes, topics in ((True, node.writes), (False, node.reads)):
                yield from (_Use(topic, kind, who, writes, (table, name)) for topic, kind in topics.items())
    for leaf in ours(root):
        for name, field in (leaf._declared(Writes) | leaf._declared(Reads) | leaf._declared(Queued)).items():
            if field.message:
                topic, kind = leaf._targets[name], field.message
                is_sent = isinstance(field, Queued) and not _takes_the_usual(topic, kind)
                yield _Use(topic, kind, leaf.name, isinstance(field, Writes) or is_sent, leaf=leaf)


def _takes_the_usual(topic: str, kind: type[Message]) -> bool:
    return topic in known_topics() and issubclass(known_topics()[topic].message, kind)

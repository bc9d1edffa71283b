"""A tree on its own: no robot, no guard and no processes."""

from typing import Any

import py_trees

from trundle.errors import InputError
from trundle.messages import Message
from trundle.messages.base import nanoseconds
from trundle.trees.checker import channels_of, check_declarations
from trundle.trees.context import Context
from trundle.trees.status import Status
from trundle.trees.tree import Tree


class Bench:
    """Feed it messages, tick it, and read what it asks for. Each tick is `period` seconds of mission time.

    `commands` holds a value for each channel that the tree drives: the last tick's request, or else the
    safe value. `hold` says which stale input cut the last tick short.
    """

    def __init__(self, behaviour: py_trees.behaviour.Behaviour, *, period: float = 0.05) -> None:
        if problems := check_declarations(behaviour):
            raise InputError(problems)
        self._context = Context()
        self._tree = Tree(behaviour, self._context)
        self._tree.setup()
        self._period, self._clock = nanoseconds(period), 0
        self._safe = {name: kind() for one in self._tree.behaviours for name, kind in channels_of(one).items()}
        self.blackboard = self._context.blackboard
        self.commands: dict[str, Any] = dict(self._safe)
        self.hold = ""

    def feed(self, topic: str, message: Message) -> None:
        """Give the next tick an input. Unless it has a stamp, it is as new as that tick."""
        self._context.inputs[topic].offer(message.stamped(self._clock), self._clock)

    def tick(self) -> Status:
        """One pass from the root, which starts again after it has finished. A leaf's exception is raised here."""
        outcome = self._tree.tick(self._clock)
        self._tree.take_changes()
        for topic, message in outcome.written:
            self.feed(topic, message)
        self._clock += self._period
        self.commands = self._safe | {channel: request.value for channel, request in outcome.requests.items()}
        self.hold = outcome.hold
        if outcome.error:
            raise outcome.error
        return outcome.status

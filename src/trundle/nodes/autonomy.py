"""The autonomy node: estimators, tree, arbiter, guard and wheel mixer, once a tick."""

from trundle.body import Body
from trundle.config.setup import Setup
from trundle.config.user_code import blame, users_traceback
from trundle.control.guard import Guard
from trundle.errors import InputError
from trundle.messages import GuardState, Message
from trundle.messages.base import SECOND
from trundle.messages.running import Ending, Health, Operator, Tick
from trundle.node import Inbox, Node, Outbox
from trundle.nodes.catalogue import published_topics, readable_topics
from trundle.nodes.mixer import Mixer, command_topics
from trundle.nodes.senses import Senses
from trundle.trees.checker import check, topics_read, topics_written
from trundle.trees.context import Context
from trundle.trees.mission import Mission
from trundle.trees.status import FAILURE, RUNNING
from trundle.trees.tree import Outcome, Tree

UNHEALTHY = 0.5
"""Seconds of waiting for an input after which a run that reaches its duration has ended in a fault."""
_NOT_TICKED = Outcome(RUNNING, {}, [])


class Autonomy(Node):
    """Building it checks the mission, and raises `InputError` with every problem."""

    essential = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        robot = setup.robot
        self.period = 1 / robot.rate
        self._body = Body(robot.body)
        self._guard = Guard(robot, self._body)
        context = Context(setup)
        self._inputs = context.inputs
        self._mixer = Mixer(robot, self._body, context.inputs)
        self._senses = Senses(setup, self._body, context.inputs, self._guard)
        root = Mission(setup.mission).build(setup.parameters, context.blackboard)
        published = published_topics(setup)
        if problems := check(root, robot, readable_topics(published, self._senses.estimators), context.blackboard):
            raise InputError(problems)
        self.tree = Tree(root, context)
        wanted = {
            *robot.sensors,
            *topics_read(root),
            *(t for one in self._senses.estimators for t in one.reads),
        }
        reads: dict[str, type[Message]] = {topic: kind for topic, kind in published.items() if topic in wanted}
        self.reads = reads | {"operator": Operator, "supervisor": Health}
        self.writes = {
            **self._senses.writes,
            **topics_written(root),
            **command_topics(robot),
            "guard": GuardState,
            "tick": Tick,
        }
        estimated_from = {topic for estimator in self._senses.estimators for topic in estimator.reads}
        self._fed_back = estimated_from & (self.writes.keys() - self._senses.writes.keys())
        self._feedback: dict[str, list[Message]] = {}
        """The last tick's commands and leaves' messages, for the estimators that read them."""
        self.ending: Ending | None = None
        self._ticks = self._last_tick = self._last_unblocked = self._last_unheld = 0

    def prepare(self) -> None:
        self._guard.compile()
        try:
            for estimator in self._senses.estimators:
                estimator.prepare()
            self.tree.setup()
        except Exception as error:
            raise blame(error, "setting up", None) from None

    def step(self, now: int, inbox: Inbox) -> Outbox:
        if self.ending:
            return []
        dt = min((now - self._last_tick) / SECOND, 2 / self.setup.robot.rate)
        self._last_tick = now
        try:
            outbox = self._senses.take(now, {**inbox, **self._feedback})
            self.ending = self._obey(inbox)
        except Exception as error:  # it still gets its tick, which makes all safe and lets a replay reach the fault
            cause = f"an estimator raised {type(error).__name__}: {error}"
            outbox, self.ending = [], Ending("fault", cause, users_traceback(error))
        outcome = _NOT_TICKED if self.ending or self._guard.emergency else self.tree.tick(now)
        stale = self._senses.complaint(now)
        self.ending = self.ending or self._conclude(now, outcome, outcome.hold or (stale if outcome.requests else ""))
        requests = {} if self.ending else outcome.requests
        if self.ending:
            self.tree.halt()
        values = {channel: request.value for channel, request in requests.items()}
        verdict = self._guard.filter(values, self._senses.pose, self._senses.shape, stale, dt)
        self._senses.assume_moved(verdict.base, dt)
        if not verdict.held:
            self._last_unheld = now
        state = GuardState(bool(verdict.held), verdict.held, (now - self._last_unheld) / SECOND, verdict.obstacle)
        for topic, message in (*outcome.written, ("guard", state)):
            self._inputs[topic].offer(message.stamped(now), now)
            outbox.append((topic, message))
        owned = {channel: (self.tree.numbers[owner], value) for channel, (owner, value) in requests.items()}
        tick = Tick(self._ticks, self.tree.take_changes(), owned, verdict.vetoes, outcome.hold, self.ending)
        self._ticks += 1
        outbox = [*self._mixer.mix(self._senses.shape, verdict, dt), *outbox, ("tick", tick)]
        if self._fed_back:
            self._feedback = {}
            for topic, message in outbox:
                if topic in self._fed_back:
                    self._feedback.setdefault(topic, []).append(message.stamped(now))
        return outbox

    def close(self) -> None:
        self.tree.halt()
        self.tree.shutdown()
        for estimator in self._senses.estimators:
            estimator.close()

    def _obey(self, inbox: Inbox) -> Ending | None:
        for order in inbox.get("operator", ()):
            if order.action in ("stop", "abort"):
                return Ending("stopped" if order.action == "stop" else "fault", order.reason or "told to stop")
            self._guard.emergency = f"emergency stop: {order.reason or 'ordered'}" if order.action == "estop" else ""
        return None

    def _conclude(self, now: int, outcome: Outcome, blocked_by: str) -> Ending | None:
        """The run's ending, if this tick brings one. `blocked_by` names a stale input that the mission needs."""
        if outcome.crash:
            return outcome.crash
        if outcome.status is not RUNNING:
            return Ending("failure" if outcome.status is FAILURE else "success", self.tree.reason())
        if not blocked_by:
            self._last_unblocked = now
        blocked_for = (now - self._last_unblocked) / SECOND
        duration = self.setup.duration
        time_is_up = duration is not None and now / SECOND >= duration - 1e-9
        if blocked_for > (UNHEALTHY if time_is_up else self.setup.robot.deadline):
            return Ending("fault", f"held for {blocked_for:.1f} s: {blocked_by}")
        return Ending("stopped", f"reached the duration of {duration:g} s") if time_is_up else None

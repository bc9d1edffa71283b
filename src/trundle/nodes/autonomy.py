"""The autonomy node: estimators, tree, arbiter, guard and wheel mixer, once a tick."""

from math import inf, isfinite
from typing import Any

from msgspec.structs import replace

from trundle.body import Body
from trundle.config.known_map import known_walls
from trundle.config.setup import Setup
from trundle.config.user_code import blame, users_traceback
from trundle.control.guard import Guard
from trundle.errors import InputError
from trundle.messages import GuardState, Message, Twist
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.docking import Docking
from trundle.messages.jobs import LETTER, QUEUES, RECEIPT, Letter, Queues, Receipt
from trundle.messages.keeping import KEPT, Kept
from trundle.messages.running import OPERATOR, Ending, Health, Operator, Tick
from trundle.messages.topics import COMMAND_LIFETIME
from trundle.messages.traction import Traction
from trundle.node import Inbox, Node, Outbox
from trundle.nodes.calls import part_for
from trundle.nodes.catalogue import outside_topics, published_topics, readable_topics
from trundle.nodes.clashes import require_no_clash
from trundle.nodes.collector import collector_paused
from trundle.nodes.controls import Controls
from trundle.nodes.intake import Intake
from trundle.nodes.keeper import Keeper
from trundle.nodes.mixer import Mixer, command_topics
from trundle.nodes.restart import Restart, place_of
from trundle.nodes.senses import Senses
from trundle.planners.controller import Guarded
from trundle.trees.checker import check, topics_read, topics_written
from trundle.trees.context import Context
from trundle.trees.mission import Mission
from trundle.trees.status import FAILURE, RUNNING
from trundle.trees.tree import Outcome, Tree

UNHEALTHY = 0.5
"""Seconds of waiting for an input after which a run that reaches its duration has ended in a fault."""
_NOT_TICKED = Outcome(RUNNING, {}, [])

Owned = dict[str, tuple[int, Any]]
"""For each requested channel, who asks and for what."""


class Autonomy(Node):
    """Building it checks the mission, and raises `InputError` with every problem."""

    essential = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        robot = setup.robot
        self.period = 1 / robot.rate
        self.leading = {topic for topic, sensor in robot.sensors.items() if sensor.leads}
        self._longest_span = nanoseconds(max(COMMAND_LIFETIME, 2 / robot.rate))
        self._body = Body(robot.body)
        context = Context(setup)
        resumed = setup.resumed
        here = replace(setup, start=resumed.pose or setup.start, start_known=bool(resumed.pose)) if resumed else setup
        known = known_walls(setup), here.start, context.map.zones
        self._guard = Guard(robot.guard, robot.limits, self._body, robot.sensors, robot.channels, *known)
        self._controls = Controls(setup)
        self._guard.emergency = self._controls.emergency
        self._inputs = context.inputs
        self._mixer = Mixer(robot, self._body, context.inputs)
        self._restart = Restart(resumed, context.inputs, self._controls) if resumed else None
        self._senses = Senses(here, self._body, self._restart.inputs if self._restart else context.inputs, self._guard)
        context.guarded = Guarded(lambda: self._guard.obstacles(self._senses.pose), self._guard.top_speed)
        with collector_paused():
            root = Mission(setup.mission).build(setup.parameters, context.blackboard)
            require_no_clash(setup, root)
            published = published_topics(setup)
            readable = readable_topics(published, self._senses.estimators)
            context.provided = readable.keys()
            if problems := check(root, robot, readable, context.blackboard, setup.world):
                raise InputError(problems)
            self.tree = Tree(root, context)
        estimated_from = {topic for estimator in self._senses.estimators for topic in estimator.reads}
        wanted = {*robot.sensors, *topics_read(root), *estimated_from}
        reads: dict[str, type[Message]] = {topic: kind for topic, kind in published.items() if topic in wanted}
        self.reads = reads | {"operator": Operator, "supervisor": Health, LETTER: Letter}
        self.writes = {
            **self._senses.writes,
            **topics_written(root),
            **command_topics(robot),
            "guard": GuardState,
            RECEIPT: Receipt,
            QUEUES: Queues,
            KEPT: Kept,
            "tick": Tick,
        }
        outside = {topic: kind for topic, kind in outside_topics(setup).items() if topic in reads}
        self._intake = Intake(self.tree, readable | self.writes, outside)
        self.keeper = Keeper(self.tree, dict(zip(robot.estimators, self._senses.estimators, strict=True)))
        self.calls = part_for(self.tree.behaviours)
        """The node that its slow functions need."""
        self._fed_back = estimated_from & (self.writes.keys() - self._senses.writes.keys())
        self._feedback: dict[str, list[Message]] = {}
        """The last tick's commands and leaves' messages, for the estimators that read them."""
        self.ending: Ending | None = None
        self._ticks = self._last_tick = self._last_unblocked = self._held_for = 0

    def prepare(self) -> None:
        self._guard.compile(bool(self.setup.robot.inputs or self.setup.robot.nodes))
        try:
            for estimator in self._senses.estimators:
                estimator.prepare()
            self.tree.setup()
        except Exception as error:
            raise blame(error, "setting up", None) from None
        if (resumed := self.setup.resumed) and self._restart:
            self._restart.place = self.keeper.restore(resumed)[0]
            self.tree.context.paused_for = -resumed.mission_time

    def step(self, now: int, inbox: Inbox) -> Outbox:
        if self.ending:
            return []
        span, self._last_tick = now - self._last_tick, now
        dt = min(span / SECOND, 2 / self.setup.robot.rate)
        controls, tree = self._controls, self.tree
        # The last commands ran out while the computer stalled. The rest of that time passes as in a pause.
        if stall := max(span - self._longest_span, 0) if self.setup.live else 0:
            tree.pause(stall)
            self._last_unblocked += stall
            span -= stall
        tree.context.dt = span / SECOND if self._ticks and span > 0 else 1 / self.setup.robot.rate
        inbox, receipts = self._intake.take(inbox, now)
        try:
            outbox = self._senses.take(now, {**inbox, **self._feedback})
        except Exception as error:  # it still gets its tick, which makes all safe and lets a replay reach the fault
            cause = f"an estimator raised {type(error).__name__}: {error}"
            outbox, self.ending = [], Ending("fault", cause, users_traceback(error))
        self._intake.sort(outbox, now)
        for beat in inbox.get("supervisor", ()):
            tree.context.stored = max(tree.context.stored, beat.stored)
            if beat.restarting:  # which takes seconds on a busy computer
                self._last_unblocked = now
        if "operator" in inbox:
            self.ending = self.ending or controls.obey(inbox["operator"], now)
            self._guard.emergency = controls.emergency
        if self._restart:
            self._restart.check(now, self._senses.complaint(now), has_operator=self.setup.live)
        running = controls.mode == "running" and not (self._restart and self._restart.checking)
        if controls.has_just_paused():
            tree.tell_of_pause()
        stale = self._senses.complaint(now, by_hand=not running)
        if stall:
            stale = f"no tick for {(span + stall) / SECOND:.2f} s"
        outcome, owned = self._run_tree(now, stale) if running else self._stand_by(now, span)
        self._intake.sort(outcome.written, now)
        if not outcome.crash:  # which has halted the tree: a restart goes on from before this tick
            outbox += self._keep(now, receipts)
        if self.ending:
            owned = {}
            tree.halt()
        self._guard.wandering = running and tree.context.wandering
        values = {channel: value for channel, (_, value) in owned.items()}
        margin = _docking_margin(outcome)
        verdict = self._guard.filter(values, self._senses.pose, self._senses.shape, stale, dt, not running, margin)
        self._senses.assume_moved(verdict.base, dt)
        if running and not stale:
            self._held_for = self._held_for + span if verdict.held else 0
        held_for = self._held_for / SECOND if running else 0.0
        state = GuardState(bool(verdict.held), verdict.held, held_for, verdict.obstacle)
        for topic, message in (*outcome.written, *tree.take_written(), ("guard", state)):
            if running:  # what held the operator's driving is not the mission's concern
                self._inputs[topic].offer(message.stamped(now), now)
            outbox.append((topic, message))
        tick = Tick(
            self._ticks,
            tree.take_changes(),
            owned,
            verdict.vetoes,
            outcome.hold,
            self.ending,
            mode=controls.mode,
            mode_reason=controls.reason,
            paused_for=tree.context.paused_for,
            blackboard=tree.entries.take_changes(),
        )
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

    def _keep(self, now: int, receipts: Outbox) -> Outbox:
        """Receipts go out on the tick that keeps what they tell of."""
        mail, restart = self.tree.context.mail, self._restart
        kept = self.keeper.take(now, lambda: (restart and restart.place) or place_of(self._inputs), bool(self.ending))
        return [*receipts, *([(QUEUES, mail.shown())] if mail.unshown else []), *([(KEPT, kept)] if kept else [])]

    def _run_tree(self, now: int, stale: str) -> tuple[Outcome, Owned]:
        if self.ending:
            return _NOT_TICKED, {}
        traction = self._inputs["traction"].message
        news = traction if isinstance(traction, Traction) and traction.stamp == now else None
        self.tree.context.stuck = news if news and news.stuck else None
        rest = self._controls.moved_from(self._senses.pose)
        outcome = self.tree.tick(now, self._restart.go_on(rest) if self._restart else rest)
        self.ending = self._conclude(now, outcome, _hindrance(outcome, stale))
        numbers = self.tree.numbers
        return outcome, {channel: (numbers[owner], value) for channel, (owner, value) in outcome.requests.items()}

    def _stand_by(self, now: int, span: int) -> tuple[Outcome, Owned]:
        """A tick of a pause or an emergency stop. Nothing but the duration ends the run."""
        self.tree.pause(span)
        self._last_unblocked += span
        self.ending = self.ending or self._duration_reached(now)
        twist = self._controls.driving(now, self._senses.pose)
        return _NOT_TICKED, {} if twist is None else {"base": (OPERATOR, twist)}

    def _conclude(self, now: int, outcome: Outcome, blocked_by: str) -> Ending | None:
        """The run's ending, if this tick brings one. `blocked_by` is what holds it through no obstacle's doing."""
        if outcome.crash:
            return outcome.crash
        if outcome.status is not RUNNING:
            return Ending("failure" if outcome.status is FAILURE else "success", self.tree.reason())
        if not blocked_by:
            self._last_unblocked = now
        blocked_for = (now - self._last_unblocked) / SECOND
        time_is_up = self._duration_reached(now)
        if blocked_for > (UNHEALTHY if time_is_up else self.setup.robot.deadline):
            return Ending("fault", f"held for {blocked_for:.1f} s: {blocked_by}")
        return time_is_up

    def _duration_reached(self, now: int) -> Ending | None:
        """The duration bounds the run and not the mission, so pauses count."""
        duration = self.setup.duration
        if duration is None or now / SECOND < duration - 1e-9:
            return None
        return Ending("stopped", f"reached the duration of {duration:g} s")


def _docking_margin(outcome: Outcome) -> float:
    asked = [one.margin for _, one in outcome.written if isinstance(one, Docking) and one.margin is not None]
    return min(asked) if asked else inf


def _hindrance(outcome: Outcome, stale: str) -> str:
    """What holds the mission, whatever is round the robot. A sensor that is `stale` may be why a leaf waits."""
    if outcome.hold and not outcome.finding:
        return outcome.hold if stale in outcome.hold else f"{outcome.hold}; {stale}"
    if stale:
        return stale if outcome.requests else ""
    for channel, (owner, value) in outcome.requests.items():
        if not isfinite(value.vx + value.vy + value.omega if isinstance(value, Twist) else value):
            return f"{owner.name}'s request for '{channel}' is not finite"
    return ""

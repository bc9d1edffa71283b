"""Running a mission from a test, and assertions over a run or any recording."""

import atexit
import shutil
import signal
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache, partial
from itertools import count
from math import dist, hypot, inf
from pathlib import Path
from typing import Any, NoReturn

from trundle.config.files import require_new
from trundle.config.scenario import Stub
from trundle.errors import InputError, suggest
from trundle.geometry.poses import Pose2D, wrap
from trundle.messages import Pose, Twist
from trundle.messages.base import SECOND
from trundle.messages.running import Ending, Tick
from trundle.messages.topics import command_topic
from trundle.recording.format import Result
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.operating.script import Script
from trundle.runtime.planning import plan
from trundle.runtime.resuming import plan_resumed
from trundle.testing.history import History, Moment

__tracebackhide__ = True

STILL_SPEED, STILL_TURN_RATE = 0.01, 0.02
_numbers = count(1)


class Run(History):
    """A run that has ended, from its recording. It has the fields that `trundle run --json` prints."""

    def __init__(self, recording: str | Path) -> None:
        super().__init__(recording)
        tick = self._recording.decode(self._last["tick"], Tick) if "tick" in self._last else None
        result = self._recording.decode(self._last["result"], Result) if "result" in self._last else None
        ending = result or (tick and tick.ending) or Ending("fault", "the recording ends before the run does")
        if self._recording.header.imported and tick is None:
            ending = Ending("stopped", "this is an imported log")
        self.status: str = ending.status
        self.reason, self._traceback = ending.reason, ending.traceback
        self.ticks = tick.index + 1 if tick else 0
        self.mission_time = tick.mission_time if tick else 0.0
        self.wall_time = result.wall_time if result else None
        self.distance = result.distance if result else None
        self.collisions = result.collisions if result else None
        self.metrics: dict[str, Any] = result.metrics if result else {}
        self.deaths = result.deaths if result else []
        self._crashes = result.crashes if result else []

    def __repr__(self) -> str:
        return f"<Run: {self.status} after {self.mission_time:.1f} s: {self.reason}>"

    def assert_ended(self, status: str = "success", because: str = "") -> None:
        """The run ended with this status, and its reason contains `because`. No node died but by an injected fault."""
        if self.status != status or because not in self.reason:
            wanted = status + (f" because of '{because}'" if because else "")
            ending = f"{self.status} after {self.mission_time:.2f} s: {self.reason}\n{self._traceback}".strip()
            raise self._failure(f"expected {wanted}, but the run ended in {ending}")
        for crash in self._crashes:
            raise self._failure(f"{crash}\n{crash.traceback}".strip(), crash.time)

    def assert_no_collision(self) -> None:
        """The simulated robot touched nothing."""
        if hit := next((truth for truth in self.messages("truth") if truth.collisions), None):
            t = hit.stamp / SECOND
            raise self._failure(f"the robot collided at {t:.2f} s, at {hit.x:.2f}, {hit.y:.2f}", t)

    def assert_at(self, *place: float, within: float = 0.05, facing_within: float = 0.05) -> None:
        """The robot ended at `x, y` or `x, y, yaw`: by `truth` in simulation, and otherwise by `pose`."""
        if len(place) not in (2, 3):
            raise TypeError("give x and y, and perhaps a yaw")
        last = self.messages("truth" if "truth" in self._last else "pose")[-1]
        if not (gap := dist(place[:2], (last.x, last.y))) <= within:
            wanted = f"{place[0]:g}, {place[1]:g} (allowed: {within:g} m)"
            raise self._failure(f"the robot ended at {last.x:.3f}, {last.y:.3f}, which is {gap:.3f} m from {wanted}")
        if len(place) == 3 and not abs(wrap(last.yaw - place[-1])) <= facing_within:
            raise self._failure(f"the robot ended facing {last.yaw:.3f}, not {place[-1]:g} ± {facing_within:g} rad")

    def assert_still(self, *, within: float, of: float, until: float = inf, topic: str = "cmd/base") -> None:
        """The base is still from `within` seconds after the time `of`, up to `until` or the end.

        It goes by the commands. With `topic="truth"` or `"odom"` it goes by the motion, so braking counts too.
        """

        def moving(one: Any) -> str:
            speed, commanded = hypot(one.vx, one.vy), topic == "cmd/base"
            still = (
                not (speed or one.omega) if commanded else speed <= STILL_SPEED and abs(one.omega) <= STILL_TURN_RATE
            )
            return "" if still else f"{speed:.3f} m/s and {one.omega:.3f} rad/s"

        self._assert_quiet(topic, moving, "the base should be still", within, of, until)

    def assert_off(self, channel: str, *, within: float, of: float, until: float = inf) -> None:
        """A tool is off, or a joint at rest, from `within` seconds after the time `of`, up to `until` or the end."""
        channels = self._recording.header.setup.robot.channel_types().keys() - {"base"}
        if channel not in channels:
            raise AssertionError(f"the robot has no tool or joint '{channel}'. {suggest(channel, channels)}")

        def working(one: Any) -> str:
            level = one.on if hasattr(one, "on") else one.value
            return "it on" if level is True else f"it at {level:g}" if level else ""

        self._assert_quiet(command_topic(channel), working, f"'{channel}' should be off", within, of, until)

    def assert_always(self, topic: str, test: Callable[[Any], object]) -> None:
        """Every message on a topic passes a test."""
        messages = self.messages(topic)
        if bad := [message for message in messages if not test(message)]:
            t, share = bad[0].stamp / SECOND, f"{len(bad):,} of {len(messages):,}"
            raise self._failure(f"{share} '{topic}' messages fail; the first, at {t:.2f} s, is {bad[0]!r:.300}", t)

    def assert_order(self, *behaviours: str) -> None:
        """These behaviours succeeded in exactly this order, and no more often. Others may come between."""
        names = {path: name for name in behaviours for path in self._paths(name)}
        seen = [names[one.path] for one in self.changes if one.path in names and one.status == "SUCCESS"]
        if seen != list(behaviours):
            raise self._failure(
                f"expected the order {', '.join(behaviours)}\n     but it was {', '.join(seen) or 'empty'}"
            )

    def _assert_quiet(
        self, topic: str, activity: Callable[[Any], str], wish: str, within: float, of: float, until: float
    ) -> None:
        wish += f" within {within:g} s of {repr(of) if isinstance(of, Moment) else f'{of:g} s'}"
        messages = self.messages(topic)
        if (end := messages[-1].stamp / SECOND) < of - 1e-9 or until <= of + within:
            raise self._failure(f"{wish}, but there is nothing to judge: the span ends at {min(end, until):.2f} s")
        # A command stands until the next, so the one in force at the deadline counts.
        deadline = round((of + within) * SECOND)
        standing = [one for one in messages if one.stamp <= deadline][-1:]
        for message in [*standing, *(one for one in messages if deadline < one.stamp < until * SECOND - 1)]:
            if seen := activity(message):
                t = max(message.stamp, deadline) / SECOND
                raise self._failure(f"{wish}, but at {t:.2f} s '{topic}' has {seen}", t)


def run(
    mission: str | Path,
    *,
    robot: str | Path | None = None,
    world: str | Path | None = None,
    map: str | Path | None = None,
    slam: bool = False,
    start: Pose2D | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    seed: int | None = None,
    simulator: str | None = None,
    duration: float | None = 3600.0,
    faults: Iterable[str] = (),
    orders: Mapping[float, str | Twist | Pose] | None = None,
    messages: Iterable[tuple[float, str, Any]] = (),
    stubs: Mapping[str, Stub] | None = None,
    resume: "Run | str | Path | None" = None,
    record: str | Path | None = None,
) -> Run:
    """As `trundle run --fast`. The recording goes to `record`, or else to a file that lasts until Python exits.

    `orders` are an operator's, by seconds since the run began: "pause", "resume", "estop", "reset", "stop",
    a `Pose` that the robot is told it has, or a `Twist` by which the paused robot is driven until the next order.
    `messages` are (seconds, topic, dict), as `trundle send` would give them. `stubs` stand in for slow functions.
    With `resume` it goes on from an earlier run, and whatever is not given is that run's own.
    """
    script = Script(orders or {}, messages, stubs)
    if not isinstance(mission, str | Path):
        raise InputError("run() takes a mission's name or file", "Use Bench for a tree that is built in the test.")
    path = _scratch() / f"{next(_numbers)}.mcap" if record is None else Path(record)
    if path.exists():
        raise InputError("the file already exists", "Choose another name, or delete it.", path)
    require_new(path, force=False)
    earlier = resume._recording.path if isinstance(resume, Run) else resume
    planner: Any = partial(plan_resumed, Path(earlier)) if earlier else plan
    setup = planner(
        mission,
        robot=robot,
        world=world,
        map=map,
        slam=slam,
        start=start,
        parameters=parameters,
        seed=seed if earlier else seed or 0,
        simulator=simulator,
        duration=duration,
        faults=[faults] if isinstance(faults, str) else faults,
    )
    host = Lockstep(setup, path, script)
    host.log.tally.catch_up()
    if (result := host.run()).interrupted:
        _pass_on(signal.Signals[host.signals[0]])
    for crash in result.crashes:  # a test need not call `assert_ended`
        warnings.warn(str(crash), RuntimeWarning, stacklevel=2)
    return Run(path)


def _pass_on(caught: signal.Signals) -> NoReturn:
    """Give the caller the signal that the run took. An exception alone would end a pool's task, and not its worker."""
    if signal.getsignal(caught) is signal.SIG_DFL:  # it ends Python, with no exit handlers
        shutil.rmtree(_scratch(), ignore_errors=True)
    signal.raise_signal(caught)
    raise KeyboardInterrupt


@cache
def _scratch() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="trundle-test-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder

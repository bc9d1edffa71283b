import sys
from contextlib import closing, redirect_stdout, suppress
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer
from typer import Argument, Option

from trundle.cli import common
from trundle.cli.common import Exit
from trundle.errors import InputError, escaped, log
from trundle.nodes.collector import lasting_imports

if TYPE_CHECKING:
    from trundle.config.setup import RunSetup
    from trundle.recording.format import Result

EXITS = {"success": Exit.DONE, "stopped": Exit.DONE, "failure": Exit.FAILED, "fault": Exit.FAULT}
RESUME = "Go on from where that run ended or died; or from the `last`."
BREAK = "Freeze the simulated world when this behaviour's status changes."


@dataclass(frozen=True)
class Options:
    mission: Annotated[str | None, Argument(metavar="MISSION", help="A built-in name, or a file.")] = None
    robot: common.RobotName = None
    world: common.WorldName = None
    map: common.MapName = None
    slam: Annotated[bool, Option("--slam", help="Give the robot no map: it makes one as it goes.")] = False
    start: common.Start = None
    settings: common.Settings = None
    seed: Annotated[int | None, Option(metavar="N", help="The simulator's seed. By default, 0.")] = None
    simulator: Annotated[str | None, Option(metavar="NAME", help="A built-in name, or module:Class.")] = None
    duration: Annotated[float | None, Option(metavar="S", help="Stop after this many seconds.")] = None
    fast: Annotated[bool, Option("--fast", help="In one process, on virtual time.")] = False
    emulate: Annotated[bool, Option("--emulate", help="Through the drivers, to emulated devices.")] = False
    hardware: Annotated[bool, Option("--hardware", help="On the real robot.")] = False
    devices: common.Devices = None
    paused: Annotated[bool, Option("--paused", help="Come up paused, until `trundle ctl resume`.")] = False
    resume: Annotated[str | None, Option(metavar="RECORDING", help=RESUME)] = None
    mqtt: Annotated[str, Option(metavar="URL", help="Take messages from this broker, and give it the results.")] = ""
    breaks: Annotated[list[str] | None, Option("--break", metavar="BEHAVIOUR", help=BREAK)] = None
    faults: Annotated[list[str] | None, Option("--fault", metavar="KIND:TARGET@T[+S]", help="Inject a fault.")] = None
    record: common.Record = None
    no_record: Annotated[bool, Option("--no-record", help="Do not record a live run.")] = False
    max_size: Annotated[str | None, Option(metavar="SIZE", help="Delete the oldest recorded parts past this.")] = None
    min_free: Annotated[str | None, Option(metavar="SIZE", help="Leave this much of the disk free.")] = None
    view: Annotated[bool, Option("--view", help="Show the run in the browser.")] = False
    ros2: Annotated[bool, Option("--ros2", help="Show the run to RViz and Foxglove.")] = False
    ros2_orders: Annotated[bool, Option("--ros2-orders", help="The same, and obey their goal and pose.")] = False
    force: common.Force = False
    json: common.Json = False

    def check(self) -> None:
        if self.resume == "":  # as from a variable that is not set
            raise InputError("--resume names no recording", "Give a recording, or `last`.")
        if self.resume and self.hardware and self.no_record:
            cause = "with no recording, the next --resume would do again all that this run does"
            raise InputError(cause, "Leave out --no-record.")
        if not (self.mission or self.resume):
            raise InputError("missing argument 'MISSION'", "Name one, or give --resume. `trundle list` shows them.")
        if self.fast and (self.ros2 or self.ros2_orders):
            raise InputError("ROS keeps real time, and --fast does not", "Leave out --fast, or `export` the recording.")
        if self.fast and self.mqtt:
            raise InputError("a --fast run takes no messages from outside", "Leave out --fast or --mqtt.")
        if self.fast + self.emulate + self.hardware > 1:
            raise InputError("--fast, --emulate and --hardware exclude one another", "Choose one.")
        if self.devices and not self.hardware:
            raise InputError("--device is for real devices", "Add --hardware, or leave it out.")
        if self.simulator and self.hardware:
            raise InputError("a real robot has no simulator", "Leave out --simulator or --hardware.")
        if self.fast and (self.paused or self.breaks):
            raise InputError("a --fast run takes no orders, so nothing could make it go on", "Leave out --fast.")
        if self.breaks and (self.emulate or self.hardware):
            raise InputError("--break freezes a simulated world, and devices cannot be frozen", "Use --paused instead.")
        if self.fast and self.view and self.no_record:
            raise InputError("a --fast run is viewed from its recording", "Leave out --no-record.")

    def setup(self) -> "RunSetup":
        from msgspec.structs import replace

        from trundle.config.broker import Broker
        from trundle.runtime.last_run import find_last
        from trundle.runtime.planning import plan
        from trundle.runtime.resuming import plan_resumed

        if self.mqtt:
            Broker.parse(self.mqtt, "")
        is_last = self.resume == "last"
        earlier = find_last(self.mission, self.hardware) if is_last else Path(self.resume) if self.resume else None
        planner: Any = partial(plan_resumed, earlier, or_anew=is_last and bool(self.mission)) if earlier else plan
        setup = planner(
            self.mission,
            robot=self.robot,
            world=self.world,
            map=self.map,
            slam=self.slam,
            start=self.start,
            parameters=common.parse_settings(self.settings),
            seed=self.seed if earlier else self.seed or 0,
            duration=self.duration,
            faults=self.faults or [],
            live=not self.fast,
            drivers="real" if self.hardware else "emulated" if self.emulate else "none",
            simulator=self.simulator,
            addresses=common.parse_addresses(self.devices),
        )
        paused = self.paused or bool(self.resume and not self.fast)
        ros2 = "orders" if self.ros2_orders else "shown" if self.ros2 else ""
        return cast("RunSetup", replace(setup, paused=paused, mqtt=self.mqtt, ros2=ros2))


@wraps(Options, assigned=["__annotations__"], updated=[])  # so that Typer takes each field for a flag
def command(**flags: Any) -> None:
    """Run a mission. A live run is recorded by default."""
    with lasting_imports():
        from trundle.cli.commands.view import show
        from trundle.cli.display import Display
        from trundle.config.files import require_new
        from trundle.recording.space import DEFAULT_FOLDER, UNLIMITED, limits_from
        from trundle.runtime.last_run import mark_last, resumable_parts
        from trundle.runtime.live.supervisor import Supervisor
        from trundle.runtime.lockstep import Lockstep
        from trundle.runtime.resuming import warn_of_unfinished
        from trundle.viewer.web.companion import Companion

    options = Options(**flags)
    options.check()
    fast, view, record = options.fast, options.view, options.record
    limits = limits_from(options.max_size, options.min_free, UNLIMITED if record else DEFAULT_FOLDER)
    if record:
        require_new(record, options.force)
    with closing(Companion()) as viewer:
        with redirect_stdout(sys.stderr), Display() as display:
            setup = options.setup()
            if record:
                require_new(record, options.force)  # again, now that the run's inputs are known
            elif not options.no_record and (view or not fast):
                record = _default_recording(Path(setup.mission).stem)
            host = Lockstep(setup, record) if fast else Supervisor(setup, record, options.breaks or ())
            host.log.limits = limits._replace(precious=resumable_parts(setup))
            host.log.tally.catch_up()
            if host.log.has_queues and setup.live and not setup.resumed:
                warn_of_unfinished(setup)
            if record:
                host.log.begun = partial(mark_last, setup, record)
            if view and not fast:
                common.say(f"The viewer is at {viewer.start()}")
            result = host.run(viewer.watching(display.watch))
        _report(setup, result, options.json)
        if view and not (fast or options.json or result.interrupted) and sys.stdout.isatty():
            common.say("The viewer stays open. Ctrl-C ends it.")
            viewer.wait()
    if view and fast and result.recording and not result.interrupted:
        with redirect_stdout(sys.stderr):
            show([Path(result.recording)])
    raise typer.Exit(Exit.INTERRUPTED if result.interrupted else EXITS[result.status])


def _default_recording(mission: str) -> Path:
    """A new file in the user's state directory."""
    import secrets
    import time

    from trundle.config.folders import state_folder, writable

    folder = state_folder() / "recordings"
    try:
        if (usable := writable(folder)) != folder:
            log.warning(f"{folder} cannot be written to, so the recording goes in {usable}, which may not last")
    except OSError as error:
        raise InputError(error.strerror or "cannot be made", "Use --record FILE or --no-record.", folder) from None
    return usable / f"{time.strftime('%Y-%m-%d_%H%M%S')}_{mission}_{secrets.token_hex(2)}.mcap"


def _report(setup: "RunSetup", result: "Result", json: bool) -> None:
    from trundle.cli.summary import result_lines
    from trundle.runtime.metrics import headlines

    for traceback in filter(None, (*(one.traceback for one in result.crashes), result.traceback)):
        common.say(f"Traceback (most recent call last):\n{traceback.rstrip()}")
    if result.status in ("failure", "fault") and (json or (sys.stderr.isatty() and not sys.stdout.isatty())):
        common.say(f"{result.status}: {escaped(result.reason)}")
    with suppress(OSError):  # the terminal may have hung up
        if json:
            common.print_json(result)
        else:
            common.tell(*result_lines(result, headlines(setup, result.metrics)))

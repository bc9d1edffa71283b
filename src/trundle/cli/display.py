"""The tree's state and progress in the terminal. It draws from a thread, so a stuck terminal stops nothing."""

import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from trundle.cli.common import say
from trundle.cli.modes import mode_words
from trundle.messages.base import SECOND
from trundle.messages.running import Event
from trundle.runtime.run_log import RunLog
from trundle.viewer.tree_text import branches, one_line, title

MARKS = {
    "RUNNING": ("▶", "bold cyan"),
    "SUCCESS": ("✓", "green"),
    "FAILURE": ("✗", "red"),
    "SKIPPED": ("»", "dim"),
    "HALTED": ("■", "yellow"),
    "": ("·", "dim"),
}
STARTING = "Starting. The first run compiles its kernels, which takes a little while."
LOG_PERIOD = 5.0


class Display:
    """A live tree on a terminal; elsewhere a line for each event, and one for progress every few seconds."""

    def __init__(self) -> None:
        self._log: RunLog | None = None
        self._opened = time.monotonic()
        self._console = Console(stderr=True, highlight=False)
        self._live = Live(console=self._console, get_renderable=self._picture, redirect_stdout=False)
        self._done = threading.Event()
        self._narrator = threading.Thread(target=self._narrate, daemon=True)

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            self._live.start()
        else:
            self._narrator.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        with suppress(OSError):
            self._live.stop()
        if self._narrator.is_alive():
            self._narrator.join(1.0)

    def watch(self, log: RunLog) -> None:
        self._log = log

    def _picture(self) -> RenderableType:
        if (log := self._log) is None:
            slow = time.monotonic() - self._opened > 3 and not self._done.is_set()
            return Text(STARTING if slow else "", style="dim")
        rows = []
        for branch, place, (status, reason) in zip(branches(log.outline), log.outline, log.states, strict=True):
            mark, style = MARKS[status]
            row = Text.assemble((branch, "dim"), (f"{mark} {title(place)}", style), "  ", one_line(reason))
            rows.append((status, row))
        if len(rows) > (room := self._console.height - 9):
            rows = [row for row in rows if row[0] == "RUNNING"][-max(room, 1) :]
        notes = [Text(_event_line(e).lstrip(), style="yellow") for e in list(log.events)[-3:]]
        mode, estop = _mode(log), log.tick is not None and log.tick.mode == "estop"
        lines = [
            Text(_heading(log), style="bold"),
            *([Text(f" {mode} ", style="bold white on red" if estop else "black on yellow")] if mode else []),
            *(row for _, row in rows),
            Text(_hindrance(log), "red"),
            *notes,
        ]
        for line in lines:
            line.no_wrap, line.overflow = True, "ellipsis"
        return Group(*lines)

    def _narrate(self) -> None:
        told, next_line, warned, mode = set[Event](), 0.0, False, ("running", "")
        while True:
            done, log = self._done.wait(0.1), self._log
            if log is None and not warned and not done and time.monotonic() - self._opened > 5:
                warned = True
                say(STARTING)
            if log and log.setup.live:
                events = list(log.events)
                for event in (event for event in events if event not in told):
                    say(_event_line(event))
                told = set(events)
                if (tick := log.tick) and (tick.mode, tick.mode_reason) != mode:
                    mode = tick.mode, tick.mode_reason
                    say(one_line(f"{tick.stamp / SECOND:6.1f} s  {mode_words(*mode)}"))
            if log and log.setup.live and log.tick and log.tick.stamp / SECOND >= next_line + 0.5 and not done:
                next_line += LOG_PERIOD
                if log.tick.mode == "running":  # a service may stand paused for days
                    say(f"{_heading(log)}  {_hindrance(log) or _running_leaves(log)}")
            if done:
                return


def _heading(log: RunLog) -> str:
    setup, seconds = log.setup, log.tick.stamp / SECOND if log.tick else 0.0
    run = f"  run {log.run_id}" if log.run_id else ""
    return one_line(f"{Path(setup.mission).stem}: {setup.robot.name} in {setup.world.name}{run}  {seconds:.1f} s")


def _mode(log: RunLog) -> str:
    """What keeps the mission from running, if anything does."""
    tick, states = log.tick, []
    if tick and tick.mode != "running":
        states.append(f"{mode_words(tick.mode, tick.mode_reason)} (mission time {tick.mission_time:.1f} s)")
    freezes = [event for event in list(log.events) if event.kind in ("frozen", "thawed")]
    if freezes and freezes[-1].kind == "frozen":
        states.append(freezes[-1].text)
    return one_line("; ".join(states))


def _hindrance(log: RunLog) -> str:
    if log.tick is None:
        return ""
    return one_line(log.tick.hold or "; ".join(f"guard, {name}: {why}" for name, why in log.tick.vetoes.items()))


def _running_leaves(log: RunLog) -> str:
    leaves = [(place.name, state) for place, state in zip(log.outline, log.states, strict=True) if place.role == "leaf"]
    return one_line("; ".join(f"{name} {reason}".strip() for name, (status, reason) in leaves if status == "RUNNING"))


def _event_line(event: Event) -> str:
    """A death's traceback is left for the summary."""
    text = event.text.partition("\n")[0] if event.kind == "death" else event.text
    return one_line(f"{event.stamp / SECOND:z6.1f} s  {text}")

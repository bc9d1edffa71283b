"""The program that each node's process runs: `python -m trundle.runtime.live.process FOLDER NAME PARENT_PID`."""

import ctypes
import gc
import os
import signal
import sys
import time
from pathlib import Path

from trundle.bus.runs import Manifest, is_alive, read_manifest
from trundle.bus.sockets import Publisher, Subscriber, flush_sockets
from trundle.config.setup import Setup
from trundle.errors import InputError
from trundle.messages import Message
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.codec import Numbering, decode, encode
from trundle.messages.running import Event, Frames, Health, Operator
from trundle.nodes.catalogue import build, node_parts
from trundle.runtime.hosted import Hosted, crash_of

HEALTH_PERIOD = 0.1
GRACE = 2.0
"""Seconds that a process has to end by itself, once told to."""
TICK_PHASE = 0.2
"""The share of a period by which a tick follows the other nodes' steps, so that it finds their newest frames."""
PR_SET_PDEATHSIG = 1


class Process:
    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._manifest: Manifest = read_manifest(folder)
        self._topics = [topic for topic, names in self._manifest.subscribers.items() if name in names]
        self._publisher = Publisher(self._manifest.endpoints[name])
        self._subscriber = Subscriber(name, self._manifest.endpoints_for(self._topics), self._topics)
        self._numbering = Numbering()
        self._next_health = 0.0
        self.told_to_end = False

    def run(self) -> int:
        try:
            self._wait_for_subscribers()
            setup = decode((self._folder / "setup").read_bytes(), Setup, limit=2**30)
            hosted = Hosted(self._name, build(node_parts(setup)[self._name], setup))
            hosted.node.prepare()
            gc.collect()
            gc.freeze()  # a full collection would take longer than a tick
            sys.setswitchinterval(0.0005)
            try:
                self._serve(hosted)
            finally:
                hosted.close()
        except InputError as error:
            self._send("event", Event(self._name, "refusal", str(error)))
        except Exception as error:
            crash = crash_of(self._name, error)
            self._send("event", Event(self._name, "crash", f"{crash.reason}\n{crash.traceback}".strip()))
        else:
            return 0
        finally:
            self._subscriber.close()
            self._publisher.close()
        return 3

    def _wait_for_subscribers(self) -> None:
        manifest = self._manifest
        ours = [topic for topic, names in manifest.publishers.items() if self._name in names]
        readers = {name for topic in ours for name in manifest.subscribers.get(topic, [])} - {self._name}
        # After a restart a reader may itself be down, and it will join by itself.
        while not self._publisher.wait_for(readers, 0.2) and manifest.epoch is None and not self.told_to_end:
            pass

    def _serve(self, hosted: Hosted) -> None:
        while self._manifest.epoch is None and not self.told_to_end:
            self._report_health(hosted)
            time.sleep(0.005)
            self._manifest = read_manifest(self._folder)
        period = nanoseconds(hosted.node.period or 0)
        phase = int(period * TICK_PHASE) if "tick" in hosted.node.writes else 0
        due = phase
        while not self.told_to_end:
            self._report_health(hosted)
            if not period:
                if frames := self._subscriber.receive(HEALTH_PERIOD):
                    self._step(hosted, frames)
            elif (early := due - self._manifest.now()) > 0:
                time.sleep(min(early / SECOND, HEALTH_PERIOD))
            else:
                self._step(hosted, self._subscriber.receive())
                due = phase + ((self._manifest.now() - phase) // period + 1) * period
        if "operator" in hosted.node.reads and self._manifest.epoch is not None:
            order = Operator("abort", f"the {self._name} process was told to end", stamp=self._manifest.now())
            self._step(hosted, [*self._subscriber.receive(), ("operator", encode(order))])

    def _step(self, hosted: Hosted, frames: Frames) -> None:
        outputs, journal = hosted.step(self._manifest.now(), frames)
        for topic, payload in outputs:
            self._publisher.send(topic, payload)
        if journal:
            self._send("journal", journal)

    def _report_health(self, hosted: Hosted) -> None:
        if time.monotonic() >= self._next_health:
            self._next_health = time.monotonic() + HEALTH_PERIOD
            if self._manifest.epoch is None or not hosted.silenced(self._manifest.now()):
                self._send("health", Health(self._name, hosted.dropped + self._subscriber.dropped, hosted.missed))
            self.told_to_end |= not is_alive(self._folder)

    def _send(self, topic: str, message: Message) -> None:
        self._publisher.send(topic, self._numbering.pack(topic, message, self._manifest.now()))


def main(folder: str, name: str, parent: str) -> int:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
    if os.getppid() != int(parent):
        return 3
    process = Process(Path(folder), name)

    def end(*_: object) -> None:
        if not process.told_to_end:
            signal.setitimer(signal.ITIMER_REAL, GRACE)  # the alarm kills a process that is stuck in a step
        process.told_to_end = True

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, end)
    status = process.run()
    flush_sockets()
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

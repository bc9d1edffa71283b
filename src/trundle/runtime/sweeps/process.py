"""The program that runs cases: `python -m trundle.runtime.sweeps.process SOCKET RECORDING`.

It answers each case with an outcome. Meanwhile it sends an empty message whenever the run's clock has moved.
"""

import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from trundle.errors import InputError, report_warnings
from trundle.messages.codec import decode, encode
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.operating.script import Script
from trundle.runtime.scenarios import seeded
from trundle.runtime.sweeps.cases import LOST, Case, Outcome, users_modules

BEAT_PERIOD = 0.1


def outcome_of(case: Case, recording: Path | None, parent: Connection) -> Outcome:
    script = Script({}, case.scenario.messages, case.scenario.stubs)
    host = Lockstep(seeded(case.scenario, case.setup_here(), case.seed), recording, script)
    done = threading.Event()

    def beat() -> None:
        told = -1
        while not done.is_set():
            if host.now != told:
                told = host.now
                parent.send_bytes(b"")
            done.wait(BEAT_PERIOD)

    beating = threading.Thread(target=beat, daemon=True)
    beating.start()
    try:
        result = host.run()
    finally:
        done.set()
        beating.join()
    if result.interrupted:
        return Outcome(case.seed, LOST, f"its process was {result.reason}")
    metrics = {name: float(value) for name, value in result.metrics.items()} | {"mission_time": result.mission_time}
    # A scenario that bounds collisions judges them by that bound alone.
    ending = ("collisions" in case.scenario.bounds and host.log.ending) or result
    traceback = result.traceback or next((one.traceback for one in result.crashes), "")
    crashes = [str(one) for one in result.crashes]
    return Outcome(case.seed, ending.status, ending.reason, metrics, result.wall_time, traceback, crashes=crashes)


def serve(parent: Connection, recording: Path) -> None:
    while True:
        case = decode(parent.recv_bytes(), Case, limit=2**30)
        with suppress(OSError):  # another machine need not have it
            os.chdir(case.origin.working_folder)
        try:
            outcome = outcome_of(case, recording if case.record else None, parent)
        except InputError as error:
            outcome = Outcome(case.seed, LOST, "", refusal=str(error))
        for name in users_modules(case.setup):  # what one case leaves in them must not reach the next
            del sys.modules[name]
        parent.send_bytes(encode(outcome))


if __name__ == "__main__":
    report_warnings()
    os.set_inheritable(int(sys.argv[1]), False)
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])), Path(sys.argv[2]))

"""Timing ours beside a peer. A benchmark is a module here named `bench_*.py` with `measure() -> list[Row]`."""

import statistics
import time
from collections.abc import Callable
from typing import NamedTuple


class Row(NamedTuple):
    """Times are in seconds. `target` is the least ratio of the peer's time to ours, if there is one."""

    what: str
    ours: float
    peer_name: str
    peer: float
    target: float | None = None


def interleaved(*jobs: tuple[Callable[[], object], int], rounds: int = 7) -> list[float]:
    """The median CPU time of one call of each job, given as (function, calls a round). They take turns."""
    times: list[list[float]] = [[] for _ in jobs]
    for function, _ in jobs:
        function()
    for _ in range(rounds):
        for taken, (function, calls) in zip(times, jobs, strict=True):
            began = time.thread_time()
            for _ in range(calls):
                function()
            taken.append((time.thread_time() - began) / calls)
    return [statistics.median(taken) for taken in times]

"""Running scenarios over seeds, and judging their metrics against their bounds."""

import multiprocessing
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path

import msgspec
import numpy as np
from msgspec.structs import replace

from trundle.config.files import beside, find
from trundle.config.scenario import Bound, Scenario, load_scenario
from trundle.config.setup import Setup
from trundle.errors import suggest
from trundle.geometry.poses import transform
from trundle.messages.codec import decode, encode
from trundle.recording.format import Result
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.metrics import metric_names
from trundle.runtime.planning import plan
from trundle.sim.simulation import stream
from trundle.trees.mission import built_in_missions


class Judged(msgspec.Struct, frozen=True):
    """`metrics` are means over the seeds. `failures` says what broke, in words."""

    name: str
    ok: bool
    metrics: dict[str, float]
    failures: list[str]
    seeds: int


def plan_scenario(path: Path) -> tuple[Scenario, Setup]:
    """A scenario and its run, both checked. A path counts from the file that gives it."""
    scenario, document = load_scenario(path)
    for name in scenario.bounds:
        if name not in metric_names():
            raise document.error(("bounds", name), f"there is no metric '{name}'", suggest(name, metric_names()))
    files: dict[str, Path | None] = {}
    for kind, name_given in (("robot", scenario.robot), ("world", scenario.world)):
        with document.blaming(kind):
            files[kind] = find(kind, name_given, document.place((kind,))[0]) if name_given else None
    mission: str | Path = scenario.mission
    if mission not in built_in_missions() and Path(mission).suffix:
        mission = beside(document.place(("mission",))[0], scenario.mission)
    with document.blaming("mission"):
        setup = plan(
            mission,
            robot=files["robot"],
            world=files["world"],
            start=scenario.start,
            parameters=scenario.parameters,
            duration=scenario.duration,
            faults=scenario.faults,
            scenario=document,
        )
    return scenario, replace(setup, start_spread=(*map(abs, scenario.start_spread),))


def seeded(scenario: Scenario, setup: Setup, seed: int) -> Setup:
    """One seed's run of a scenario."""
    obstacles, random = [], stream(seed, "scatter")
    for obstacle in setup.world.obstacles:
        dx, dy, turn = (random.uniform(-1, 1, 3) * scenario.scatter).tolist()
        if obstacle.centre:
            obstacle = replace(obstacle, centre=(obstacle.centre[0] + dx, obstacle.centre[1] + dy))
        elif obstacle.polygon and any(scenario.scatter):
            x, y = np.mean(obstacle.polygon, axis=0)
            corners = transform((x + dx, y + dy, turn), np.subtract(obstacle.polygon, (x, y)))
            obstacle = replace(obstacle, polygon=[(x, y) for x, y in corners.tolist()])
        obstacles.append(obstacle)
    return replace(setup, seed=seed, world=replace(setup.world, obstacles=obstacles))


def run_scenarios(paths: dict[str, Path], seeds: int, jobs: int) -> Iterator[Judged]:
    """Check them all, then run each with the seeds from 0, on `jobs` processes."""
    planned = {name: plan_scenario(path) for name, path in paths.items()}
    cases = [encode(seeded(scenario, setup, seed)) for scenario, setup in planned.values() for seed in range(seeds)]
    pool = None
    if min(jobs, len(cases)) > 1:
        pool = ProcessPoolExecutor(min(jobs, len(cases)), multiprocessing.get_context("spawn"))
    try:
        results = pool.map(_run_case, cases) if pool else map(_run_case, cases)
        for name, (scenario, _) in planned.items():
            some = [next(results) for _ in range(seeds)]
            if any(result.interrupted for result in some):
                raise KeyboardInterrupt
            yield judge(name, scenario, some)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)


def judge(name: str, scenario: Scenario, results: list[Result]) -> Judged:
    """A collision fails any scenario that does not bound `collisions` itself."""
    expected = [scenario.expect] if isinstance(scenario.expect, str) else scenario.expect
    failures = [
        f"seed {seed}: {result.status}: {result.reason}"
        for seed, result in enumerate(results)
        if result.status not in expected
    ]
    rows = [result.metrics | {"mission_time": result.mission_time} for result in results]
    for metric, bound in ({"collisions": Bound(max=0)} | scenario.bounds).items():
        failures += _breaches(metric, bound, [row.get(metric) for row in rows])
    means = {key: statistics.fmean(row[key] for row in rows) for key in rows[0] if all(key in row for row in rows)}
    return Judged(name, not failures, means, failures, len(results))


def _breaches(metric: str, bound: Bound, values: list[float | None]) -> Iterator[str]:
    measured = [value for value in values if value is not None]
    if len(measured) < len(values):
        yield f"seed {values.index(None)}: {metric} was not measured"
        return
    if bound.over == "every":
        judged = {f"seed {seed}": value for seed, value in enumerate(measured)}
    else:
        judged = {bound.over: statistics.fmean(measured) if bound.over == "mean" else statistics.median(measured)}
    for label, value in judged.items():
        if bound.max is not None and not value <= bound.max:
            yield f"{label}: {metric} is {value:.4g}, over {bound.max:g}"
        if bound.min is not None and not value >= bound.min:
            yield f"{label}: {metric} is {value:.4g}, under {bound.min:g}"


def _run_case(setup: bytes) -> Result:
    with redirect_stdout(sys.stderr):
        return Lockstep(decode(setup, Setup, limit=2**30)).run()

"""Cover made-up tables with Zumo, and fail if it ever falls, if under 95% finish, or if it strays at nominal."""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from math import pi
from pathlib import Path
from statistics import fmean

import numpy as np
import shapely
from shapely import affinity

from trundle.cli.common import cores
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.planning import plan

FINISH = 0.95
NOMINAL_ERRORS = {"lane_error": 0.006, "detour_error": 0.009}
COVERED = 0.8
"""The least share of the core that a finished run has truly covered, whatever it says."""
PASSAGE = 0.22
"""Metres. Ways this wide join the start to nearly all of the ground, so that the table can be finished."""


def obstacle(random, width, depth):
    """A disc, a box or a long bar, at any angle."""
    kind = random.integers(3)
    if kind == 0:
        shape = shapely.Point(0, 0).buffer(random.uniform(0.02, 0.06), 6)
    else:
        x, y = random.uniform(0.05, 0.15, 2) if kind == 1 else random.uniform((0.2, 0.03), (0.45, 0.06))
        shape = affinity.rotate(shapely.box(-x / 2, -y / 2, x / 2, y / 2), random.uniform(0, 180))
    return affinity.translate(shape, *random.uniform(0, (width, depth)))


def layout(random):
    """The table, what stands on it, the start, and the size that the mission is given, if any."""
    width, depth = random.uniform((0.6, 0.5), (1.3, 0.8)).round(2).tolist()
    table, kind, count = shapely.box(0, 0, width, depth), random.integers(6), random.integers(4)
    if kind == 0:  # its ends slant
        table = shapely.Polygon([(0, 0), (width, 0), *((x + random.uniform(-0.15, 0.15), depth) for x in (width, 0))])
    in_corner = kind > 0 and random.random() < 0.3
    for tries in range(10**6):
        things = [obstacle(random, width, depth) for _ in range(max(count - tries // 200, 0))]
        ground = table.difference(shapely.union_all(things))
        place = random.uniform(0.07, 0.12, 2) if in_corner else random.uniform(0, (width, depth))
        start = shapely.Point(place)
        ways = shapely.get_parts(ground.buffer(-PASSAGE / 2))
        way, core = min(ways, key=start.distance), ground.buffer(-0.05)
        if (
            table.buffer(-0.07).contains(start)
            and all(table.contains(one) and one.distance(start) > 0.12 for one in things)
            and way.distance(start) < 0.06
            and way.buffer(0.08).intersection(core).area > 0.92 * core.area
        ):
            break
    heading = random.uniform(-0.5, 0.5) if in_corner else random.uniform(-pi, pi)
    return table, things, [*place.tolist(), heading], (width, depth) if kind > 1 else None


def set_up(seed, folder):
    """Every fourth seed has the usual robot, and the rest one whose flaws are up to three times as large."""
    table, things, start, size = layout(np.random.default_rng(seed))

    def corners(shape):
        return shapely.get_coordinates(shape)[:-1].round(4).tolist()

    world = folder / f"{seed}.toml"
    world.write_text(
        f"start = {start}\ntable = {corners(table)}\n"
        + "".join(f"[[obstacles]]\npolygon = {corners(one)}\n" for one in things)
    )
    robot, parameters = "zumo/worse" if seed % 4 else "zumo", {"size": size} if size else {}
    options = {"robot": robot, "world": world, "parameters": parameters, "seed": seed, "duration": 1500}
    return options, f"--robot {robot}" + " --set size={},{}".format(*size) if size else f"--robot {robot}"


def attempt(seed, folder, simulator):
    options, flags = set_up(seed, folder)
    ran = Lockstep(plan("table_coverage", simulator=simulator, **options)).run()
    if ran.reason.startswith("interrupted"):
        raise KeyboardInterrupt
    core, margin = ran.metrics["core_coverage"], ran.metrics["edge_margin"]
    finished = ran.status == "success" and not ran.collisions and core >= COVERED
    label = "FELL: " if ran.metrics["falls"] else "COLLIDED: " if ran.collisions else "" if finished else "UNFINISHED: "
    account = f"{core:.0%} of the core, {margin * 100:.1f} cm from the edge, {ran.mission_time:.0f} s"
    print(f"{label}--seed {seed} {flags}: {account}; {ran.status}: {ran.reason}", flush=True)
    sized = bool(options["parameters"])
    return ran.metrics | {"collided": ran.collisions, "finished": finished, "nominal": sized and not seed % 4}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--simulator")
    parser.add_argument("--jobs", type=int, default=cores(), help="runs at once")
    parser.add_argument("--keep", type=Path, help="a folder for the worlds, to run one again with the flags printed")
    given = parser.parse_args()
    runs = {}
    # Ctrl-C sums up the runs so far.
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(given.jobs) as pool, suppress(KeyboardInterrupt):
        folder = given.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        seeds = range(given.first, given.first + given.count)
        runs.update(
            zip(seeds, pool.map(partial(attempt, folder=folder, simulator=given.simulator), seeds), strict=True)
        )
    if not runs:
        return False
    fell, collided = ([seed for seed, run in runs.items() if run[name]] for name in ("falls", "collided"))
    unfinished = [seed for seed, run in runs.items() if not run["finished"]]
    print(f"{len(runs) - len(unfinished)} of {len(runs)} finished")
    for name, seeds in (("fell", fell), ("collided or fell", collided), ("did not finish", unfinished)):
        print(f"{len(seeds)} {name}" + (f": seeds {seeds}" if seeds else ""))
    print(f"the centre came within {min(run['edge_margin'] for run in runs.values()) * 100:.1f} cm of an edge")
    good = len(runs) == given.count and not fell and len(runs) - len(unfinished) >= FINISH * len(runs)
    for name, most in NOMINAL_ERRORS.items():
        if errors := [run[name] for run in runs.values() if run["nominal"] and name in run]:
            print(f"{name} at nominal, with a size: {fmean(errors) * 100:.2f} cm over {len(errors)} runs")
            good &= fmean(errors) <= most
    return good


if __name__ == "__main__":
    raise SystemExit(not main())

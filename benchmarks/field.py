"""GoTo on the field's own benchmarks: BARN's worlds with no map, and SocNavBench's replayed crowds.

The data lies in the folder that TRUNDLE_FIELD names, or else in `field` beside TRUNDLE_DATA. docs/reference/data.md has
its format and sources. Contact is judged here, from the true path, by geometry that the simulator does not share.
"""

import argparse
import gzip
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from math import dist
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

from trundle.messages import Truth
from trundle.messages.codec import decode
from trundle.messages.running import Ending
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.planning import plan

MISSION = (
    '<root BTCPP_format="4"><BehaviorTree ID="Main"><GoTo goal="{},{}" speed="{}" patience="{}"/></BehaviorTree></root>'
)
BARN_TARGETS = {"jackal": (0.98, 0.48), "jackal_full": (0.95, 0.45)}
"""For each robot, the least share of worlds and the least score."""
CROWD_TARGETS = 19 / 22, 2
"""The least share of episodes, and the most people touched while the robot moves."""


class Trip(NamedTuple):
    """The true path, as rows of t, x, y and yaw, up to where it first came near the goal."""

    path: np.ndarray
    outline: np.ndarray
    reached: bool
    reason: str


class _Watched(Lockstep):
    """It keeps the truth, and ends the run at the benchmark's own finishing line."""

    def __init__(self, setup, goal, radius):
        super().__init__(setup)
        self.rows, self.goal, self.radius, self.reached = [], goal, radius, False

    def _publish(self, frames, recorded):
        for topic, payload in frames:
            if topic == "truth" and not self.reached:
                truth = decode(payload, Truth)
                self.rows.append((truth.stamp / 1e9, *truth.pose))
                if self.log.ending is None and dist(truth.pose[:2], self.goal) <= self.radius:
                    self.reached = True
                    self._end(Ending("stopped", "near the goal"))
        super()._publish(frames, recorded)


def trip(robot: Path, start, obstacles: list[dict], goal, radius, speed, patience, duration, seed) -> Trip:
    with tempfile.TemporaryDirectory() as folder:
        world, mission = Path(folder, "world.toml"), Path(folder, "mission.xml")
        tables = ("".join(f"{key} = {json.dumps(value)}\n" for key, value in one.items()) for one in obstacles)
        world.write_text(f"start = {start}\n" + "".join(f"[[obstacles]]\nmapped = false\n{one}" for one in tables))
        mission.write_text(MISSION.format(*goal, speed, patience))
        setup = plan(mission, robot=robot, world=world, duration=duration, seed=seed)
        host = _Watched(setup, goal, radius)
        reason = host.run().reason
    return Trip(np.array(host.rows), np.array(setup.robot.body.outline), host.reached, reason)


def barn(folder: Path, robot: str, ids: list[int], seed: int) -> Iterator[tuple[bool, bool, float]]:
    """For each world: whether the goal was reached untouched, whether it touched anything, and the 2024 score."""
    data = json.loads((folder / "barn_worlds.json").read_text())
    for world in (one for one in data["worlds"] if not ids or one["id"] in ids):
        posts = np.argwhere(np.array(list(map(list, world["rows"]))).T == "#") * data["pitch"] + data["origin"]
        obstacles = [{"centre": post, "radius": data["radius"]} for post in posts.round(3).tolist()]
        done = trip(folder / f"{robot}.toml", data["start"], obstacles, data["goal"], 1.0, 2.0, 20, 105, seed)
        t, x, y, yaw = done.path.T
        # Ten poses to a tick are a centimetre apart at full speed.
        fine = np.linspace(t[0], t[-1], 10 * len(t))
        place, turn = np.interp(fine, t, x + 1j * y), np.exp(1j * np.interp(fine, t, np.unwrap(yaw)))
        corners = place[:, None] + turn[:, None] * (done.outline @ (1, 1j))
        bodies = shapely.polygons(np.dstack([corners.real, corners.imag]))
        touched = bool(shapely.STRtree(shapely.points(posts)).query(bodies, "dwithin", data["radius"]).size)
        took = t[-1] - t[(abs(x + 1j * y - complex(*data["start"][:2])) >= 0.1).argmax()]
        won, best = done.reached and took < 100 and not touched, world["path_length"] / 2
        score = won * best / min(max(took, 2 * best), 8 * best)
        print(f"{world['id']:3} {took:5.1f} s  score {score:.3f}  {'TOUCHED ' * touched}{done.reason * (not won)}")
        yield won, touched, score


def crowds(folder: Path, ids: list[int], seed: int) -> Iterator[tuple[bool, int, int]]:
    """For each episode: whether the goal was reached untouched, the people touched, and those touched on the move."""
    data = json.loads(gzip.decompress((folder / "crowd_episodes.json.gz").read_bytes()))
    disc = (data["robot_radius"] * np.exp(1j * np.pi / 8 * np.arange(16))).round(4)[:, None].view(float).tolist()
    with tempfile.TemporaryDirectory() as scratch:
        robot = Path(scratch, "robot.toml")
        robot.write_text(
            f"extends = {json.dumps(str(folder.resolve() / 'jackal.toml'))}\nbody.outline = {disc}\n"
            f"guard.margin = 0.05\nlimits.speed = {data['speed']}\nlimits.turn_rate = {data['turn_rate']}\n"
            "sensors.scan.span = 6.2831853\nsensors.scan.mount = [0, 0, 0]\n"
        )
        for number in ids or range(len(data["episodes"])):
            episode, size = data["episodes"][number], data["person_radius"]
            people = [
                {"centre": [0, 0], "radius": size, "appears": one[0][0], "vanishes": one[-1][0], "moves": one}
                for one in episode["people"]
            ]
            done = trip(
                robot, episode["start"], people, episode["goal"], 0.3, data["speed"], 60, episode["max_time"], seed
            )
            t, place = done.path[:, 0], done.path[:, 1:3] @ (1, 1j)
            moving, touches = abs(place - np.interp(t - 0.2, t, place)) > 0.02, []
            for track in map(np.array, episode["people"]):
                person = np.interp(t, track[:, 0], track[:, 1:] @ (1, 1j), np.inf, np.inf)
                touches += np.flatnonzero(abs(person - place) <= size + data["robot_radius"])[:1].tolist()
            said = "".join(f"touched at {t[one]:.1f} s{' on the move' * bool(moving[one])}; " for one in touches)
            print(f"{number:2} {episode['name']:26} {t[-1]:5.1f} s  {said}{done.reason * (not done.reached)}")
            yield done.reached and not touches, len(touches), int(moving[touches].sum())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python benchmarks/field.py", description=__doc__)
    parser.add_argument("what", choices=[*BARN_TARGETS, "crowds"], help="BARN with one of two robots, or the crowds")
    parser.add_argument("ids", nargs="*", type=int, help="worlds or episodes; all by default")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    folder = Path(os.environ.get("TRUNDLE_FIELD") or Path(os.environ.get("TRUNDLE_DATA", "data")).parent / "field")
    if not (folder / "jackal.toml").is_file():
        parser.error(f"{folder} does not hold the benchmarks' data. Set TRUNDLE_FIELD.")
    if options.what == "crowds":
        won, touched, moving = np.array(list(crowds(folder, options.ids, options.seed))).T
        print(f"{won.sum()} of {len(won)} episodes; {touched.sum()} people touched, {moving.sum()} on the move")
        return int(won.mean() < CROWD_TARGETS[0] or moving.sum() > CROWD_TARGETS[1])
    won, touched, scores = np.array(list(barn(folder, options.what, options.ids, options.seed))).T
    print(f"{won.sum():.0f} of {len(won)} worlds; {touched.sum():.0f} collisions; score {scores.mean():.4f}")
    share, score = BARN_TARGETS[options.what]
    return int(won.mean() < share or touched.any() or scores.mean() < score)


if __name__ == "__main__":
    sys.exit(main())

"""How well a wall was followed and treated."""

from array import array
from dataclasses import dataclass
from math import sqrt

import numpy as np
from msgspec.structs import replace

from trundle.config.setup import RunSetup
from trundle.config.world import segments
from trundle.geometry.polygons import edges, join, lengths, nearest, sample
from trundle.geometry.poses import ORIGIN, Floats, relative, transform
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.state import Truth, WallTrack
from trundle.runtime.metrics.score import Score
from trundle.sim.rays import Segments

SETTLED = 0.03
SAMPLE_SPACING = 0.02
TOOL_HALF_WIDTH, TOOL_DEPTH, TOOL_REACH = 0.15, 0.05, 0.12
SPILL = 0.3
"""Metres to either side of a tool's axis, and beyond the clearance, within which it is on a person."""
FURTHEST = 3.0
STRETCH = 100
FOLLOWING = nanoseconds(0.2)
"""For how long after its last log a wall follower counts as running."""


class WallDistance:
    """The true distance from a point to the nearest wall, where glass and a doorway's chord count as wall."""

    def __init__(self, setup: RunSetup) -> None:
        world = setup.world
        self._walls = Segments(join([world.opaque(setup.grid), segments(world.glass), segments(world.doors)]))

    def __call__(self, x: float, y: float) -> float:
        return self._walls.gap(np.array([[x, y, x, y]]), FURTHEST)


class WallFollowing(Score):
    """The error is the clearance less the true `WallDistance`."""

    topics = ("truth", "wall")
    names = {
        "wall_error_rms": "m, leaving out the reach into corners, as the next four do",
        "wall_error_mean": "m, of its size",
        "wall_error_max": "m",
        "settling_time": "s until it stays within 3 cm",
        "sensed_error_rms": "m, by the lidar's own reading",
        "wall_error_median": "m, of its size, over the whole run",
        "wall_coverage": "the share of solid wall, obstacles apart, that passed through the tool's box with a tool on",
        "wall_treated": "m of such wall",
        "tool_over_gaps": "m driven with a tool on and no solid wall in reach",
        "tool_on_person": "s in all for which a tool was on with a person in its reach",
        "wall_reached": "m along the world's first wall, at the end",
    }
    headlines = {
        "wall_coverage": "wall treated: {:.0%}",
        "wall_error_rms": "error in the distance from the wall: {:.3f} m (RMS)",
    }
    alarms = {"tool_on_person": "tool on with a person in its reach: {:.2f} s"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._distance = WallDistance(setup)
        self._distance(0.0, 0.0)  # compiled now, and not in the middle of a live run
        self._solid = replace(setup.world, obstacles=[]).opaque(setup.grid)
        self._points = sample(self._solid, SAMPLE_SPACING)
        self._people = [one for one in setup.world.obstacles if one.person]
        self._on_person, self._time = 0.0, 0.0
        self._treated, self._over_gaps = np.zeros(len(self._points), bool), 0.0
        self._track: WallTrack | None = None
        self._rows: list[tuple[float, ...]] = []
        self._place: Floats | None = None
        self._along, self._throughout, self._sizes = _Errors(), _Errors(), array("f")

    def observe(self, topic: str, message: Truth | WallTrack) -> None:
        if isinstance(message, WallTrack):
            self._track = message
            return
        tool_on, time, before = any(message.tools.values()), message.stamp / SECOND, self._time
        self._time = time
        if (track := self._track) is None:
            return
        if tool_on and self._faces_a_person(message, track):
            self._on_person += time - before
        if message.stamp - track.stamp <= FOLLOWING:
            offset = track.clearance if track.side == "left" else -track.clearance
            self._rows.append((*message.pose, offset, tool_on, time, track.e_s, track.phase != "reach"))
            if len(self._rows) == STRETCH:
                self._sum_up()

    def metrics(self) -> dict[str, float]:
        self._sum_up()
        if self._place is None:
            return {}
        errors = self._along if self._along.count else self._throughout
        metrics = {
            "wall_error_rms": sqrt(errors.squares / errors.count),
            "wall_error_mean": errors.total / errors.count,
            "wall_error_max": errors.worst,
            "wall_error_median": np.median(self._sizes),
            "settling_time": errors.unsettled_at,
            "tool_on_person": self._on_person,
            "sensed_error_rms": sqrt(errors.sensed_squares / errors.count),
        }
        if len(self._points):
            share = self._treated.mean()
            length = share * lengths(self._solid).sum()
            metrics |= {"wall_coverage": share, "wall_treated": length, "tool_over_gaps": self._over_gaps}
        if walls := self.setup.world.walls:
            first = segments(walls[:1])
            _, row, share = nearest(first, (self._place[0], self._place[1]))
            metrics["wall_reached"] = lengths(first)[:row].sum() + share * lengths(first)[row]
        return {name: float(value) for name, value in metrics.items()}

    def _faces_a_person(self, truth: Truth, track: WallTrack) -> bool:
        """Walls are taken to shield nobody."""
        for person in self._people:
            if person.present(self._time):
                outline = sample(edges(person.corners(self._time)), SAMPLE_SPACING)
                along, across = transform(relative(truth.pose, ORIGIN), outline).T
                across = across if track.side == "left" else -across
                if ((abs(along) <= SPILL) & (across > 0) & (across <= track.clearance + SPILL)).any():
                    return True
        return False

    def _sum_up(self) -> None:
        """A stretch at a time, so that a long run does not keep its samples."""
        if not self._rows:
            return
        rows, self._rows = np.array(self._rows), []
        sizes = abs(abs(rows[:, 3]) - np.fromiter(map(self._distance, rows[:, 0], rows[:, 1]), float))
        along = rows[:, 7] > 0
        self._sizes.extend(sizes)
        self._throughout.add(sizes, rows[:, 5], rows[:, 6])
        self._along.add(sizes[along], rows[along, 5], rows[along, 6])
        self._treat(rows)
        self._place = rows[-1, :2]

    def _treat(self, rows: Floats) -> None:
        places, on = rows[:, :2], rows[:, 4] > 0
        reach = abs(rows[:, 3]).max() + 2 * TOOL_HALF_WIDTH
        low, high = places.min(axis=0) - reach, places.max(axis=0) + reach
        near = np.flatnonzero(((self._points >= low) & (self._points <= high)).all(axis=1))
        misses = _misses(rows[on], self._points[near])
        self._treated[near] |= (misses <= TOOL_DEPTH).any(axis=0)
        steps = np.diff(places, axis=0, prepend=[places[0] if self._place is None else self._place])
        self._over_gaps += np.hypot(*steps.T)[on][~(misses <= TOOL_REACH).any(axis=1)].sum()


@dataclass
class _Errors:
    count: int = 0
    total: float = 0.0
    squares: float = 0.0
    sensed_squares: float = 0.0
    worst: float = 0.0
    unsettled_at: float = 0.0

    def add(self, sizes: Floats, times: Floats, sensed: Floats) -> None:
        self.count += len(sizes)
        self.total += sizes.sum()
        self.squares += (sizes**2).sum()
        self.sensed_squares += (sensed**2).sum()
        self.worst = sizes.max(initial=self.worst)
        self.unsettled_at = times[sizes > SETTLED].max(initial=self.unsettled_at)


def _misses(rows: Floats, points: Floats) -> Floats:
    """For each pose and each point, how far the point lies before or behind the tool's aim; `inf` if to its side."""
    x, y, yaw, offset = (rows[:, column, None] for column in range(4))
    dx, dy = points[:, 0] - x, points[:, 1] - y
    along, across = np.cos(yaw) * dx + np.sin(yaw) * dy, np.cos(yaw) * dy - np.sin(yaw) * dx
    return np.where(abs(along) <= TOOL_HALF_WIDTH, abs(across - offset), np.inf)

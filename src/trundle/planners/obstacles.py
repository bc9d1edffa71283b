"""The live obstacle map: what the sensors have found round the robot, as marks in the world frame."""

from dataclasses import dataclass
from itertools import compress
from math import dist, hypot, inf

import numpy as np

from trundle.control.scans import BLANK_SCAN, Smoothed
from trundle.geometry.polygons import nearest
from trundle.geometry.poses import ORIGIN, Floats, Point, Pose2D, as_points, compose, relative, transform, wrap
from trundle.messages import Odometry, Pose, Scan
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.localisation import Estimate
from trundle.messages.proximity import Bumper, Sonar
from trundle.messages.routes import SensedObstacles
from trundle.perception.localisation.motion import Trail
from trundle.perception.movers.detection import PERSON
from trundle.planners.floor import Floor
from trundle.planners.marking import FELT, HEARD, MAPPED, SEEN, look_through, merge, place_returns

NOTHING: Floats = np.empty((0, 2))

ON_THE_MAP = 0.1, 0.035
"""A return belongs to a mapped solid if it lies within this many metres of it, plus this share of its range."""
STEERING_SIGHT, SONAR_SIGHT = 2.0, 1.5
"""Metres within which returns are `fresh`, and within which an echo's arc is short enough to place it."""
SAME_ECHO = 0.25
"""Metres within which a wall or a return explains an echo."""
ACROSS_A_CONE = np.linspace(-1, 1, 5)
LIFETIME, ECHO_LIFETIME = 60.0, 15.0
"""Seconds for which an unconfirmed mark lasts. An echo's is short, since nothing can refute it."""
MAPLESS_LIFETIME, MAPPING_LIFETIME = 300.0, 15.0
"""The same where marks are the only walls; and where the robot makes a map, which soon takes them over."""
BREAK, POSE_LAG = nanoseconds(0.5), nanoseconds(0.1)
"""A gap between poses that cannot be bridged, and how far a scan may be ahead of the newest pose."""
JUMP = 0.5
"""Metres or radians between one pose and the next that are no driving, and so leave every mark misplaced."""
TOUCH = 0.02
"""Metres outside the footprint at which a contact is marked."""
PUSH = 0.05
"""Metres of futile travel that show which side is blocked. A futile turn does not."""
CULPRIT, IN_PLACE = 0.3, 0.1
"""Metres from a contact within which something seen explains it, and from that within which it is still there."""
ONE_TOUCH = 0.5
"""Seconds between contacts within which they are one touch."""
SQUARE, MOST_SQUARES = 0.08, 800
"""Metres a side, and how many of the nearest are recorded: enough to see, and smaller than the scans."""


@dataclass
class _Touch:
    """The times of a run of contacts, and the place of what was seen to make the first, as one row or none."""

    began: float
    ended: float
    culprit: Floats


class ObstacleMap:
    """Marks clear when the lidar sees through them or the robot stands on them, and expire if nothing confirms them.

    `points` holds them all, and `unmapped` those that the map lacks, as rows of x, y.
    `returns` is all of the last scan, or None before the first; `strangers`, the part of it that the map lacks.
    That scan was taken from `lidar` at `stamp`, and `looked` is whether this tick brought it.
    `fresh` holds the sensor's place and its echoes for each reading that this tick brought.
    `touching` is whether a bumper is pressed.
    """

    def __init__(self, floor: Floor, ranges: tuple[float, float] = (0.0, inf), lifetime: float = LIFETIME) -> None:
        """`ranges` are the least and the most that the lidar measures; `lifetime`, that of its unmapped marks."""
        self.floor, self._ranges = floor, ranges
        self._lives = np.array([LIFETIME, lifetime, ECHO_LIFETIME, LIFETIME])
        self._trail, self._leaps = Trail(), 0
        self._scan: Scan | None = None
        self._sonar: Sonar | None = None
        self._outline: Floats = np.empty((0, 4))
        self._touches: list[_Touch] = []
        self._walkers = NOTHING
        self._keep(np.empty((0, 4)))
        self.fresh: list[tuple[Point, Floats]] = []
        self._look(BLANK_SCAN)  # compiles it
        self.returns: Floats | None = None
        self.looked = self.touching = False

    def update(
        self, pose: Pose, scan: Scan, outline: Floats, sonar: Sonar | None = None, bumper: Bumper | None = None
    ) -> None:
        """Take in a tick's newest messages. `outline` is the footprint's edges. The tree calls this, and no leaf."""
        self._outline, self.fresh, readings = outline, [], self._trail.readings
        last, leaps = readings[-1] if readings else pose, pose.leaps if isinstance(pose, Estimate) else 0
        broken = pose.stamp - last.stamp > BREAK
        step = max(dist(pose.pose[:2], last.pose[:2]), abs(wrap(pose.yaw - last.yaw)))
        if jumped := leaps != self._leaps or (step > JUMP and not broken):
            self._leaps = leaps
            self._keep(self._marks[:0])
        if jumped or broken:
            readings.clear()
            self.returns = None
        if not readings or pose.stamp > readings[-1].stamp:
            self._trail.add(Odometry(*pose.pose, stamp=pose.stamp))
        if sonar is not None and sonar is not self._sonar and self.returns is not None:
            self._sonar = sonar
            self._listen(sonar, self.returns)
        self.touching = bool(bumper and any(bumper.pressed))
        for mount in compress(bumper.mounts, bumper.pressed) if bumper else ():
            self._touch(mount, pose.pose)
        # A sweep can be placed only if the pose is known all through it.
        began = scan.stamp - nanoseconds(scan.sweep)
        self.looked = scan is not self._scan and readings[0].stamp <= began <= pose.stamp + POSE_LAG
        if self.looked:
            self._scan = scan
            self._look(scan)

    def skip(self) -> None:
        """In place of `update`, on a tick with no pose to trust."""
        self.fresh, self.looked = [], False

    def suspect(self, place: Point) -> None:
        """Take something that no beam shows, such as glass, to be at a place."""
        self._add(place, FELT)

    def ran_into(self, travel: Point) -> None:
        """The wheels turned for this travel, in the base frame, and the base did not move."""
        if (length := hypot(*travel)) > PUSH and self._trail.readings:
            beyond = np.hypot(*self._outline[:, :2].T).max() / length
            self._touch((travel[0] * beyond, travel[1] * beyond), self._trail.readings[-1].pose)

    def erase(self, centres: Floats, radius: float | Floats) -> None:
        """Drop the lidar's marks in some discs, such as those of people who are walking."""
        self._walkers = centres
        if len(centres):
            outside = (_distances(self.points, centres) > radius).all(axis=1)
            self._keep(self._marks.compress(outside | (self._marks[:, 3] >= HEARD), axis=0))

    def forget_before(self, clock: int) -> None:
        """Drop what nothing has confirmed since then, in nanoseconds, so that the robot goes to look again."""
        self._keep(self._marks[self._marks[:, 2] >= min(clock, self.stamp) / SECOND])

    def near(self, place: Point, reach: float) -> Floats:
        """The `points` within so many metres of a place."""
        return np.asarray(self.points[np.hypot(*(self.points - place).T) <= reach])

    def felt(self) -> Floats:
        """The `points` that a contact, or a suspected one, has left."""
        return self.points.compress(self._marks[:, 3] == FELT, axis=0)

    def outlook(self) -> SensedObstacles:
        """What the map lacks, in squares, for the record."""
        squares = np.unique(np.rint(self.unmapped / SQUARE).view(np.complex128))[:, None].view(np.float64) * SQUARE
        nearest_first = np.argsort(np.hypot(*(squares - self.lidar[:2]).T), kind="stable")
        return SensedObstacles(as_points(squares[np.sort(nearest_first[:MOST_SQUARES])].round(2)), SQUARE)

    def gaps(self, places: Floats) -> Floats:
        """Each place's distance to the nearest obstacle that the map lacks."""
        return gaps(places, self.unmapped)

    def _keep(self, marks: Floats) -> None:
        self._marks = marks
        self.points: Floats = np.ascontiguousarray(marks[:, :2])
        self.unmapped: Floats = self.points.compress(marks[:, 3] != MAPPED, axis=0)

    def _add(self, place: Point, kind: int) -> None:
        now = self._trail.readings[-1].stamp if self._trail.readings else self.stamp
        self._keep(np.vstack([(*place, now / SECOND, kind), self._marks]))

    def _look(self, scan: Scan) -> None:
        base, now = self._trail.at(scan.stamp), scan.stamp / SECOND
        first = relative(base, self._trail.at(scan.stamp - nanoseconds(scan.sweep))) if scan.sweep else ORIGIN
        self.lidar, self.stamp = compose(base, scan.mount), scan.stamp
        mount = float(scan.mount[0]), float(scan.mount[1]), 0.0
        found = place_returns(Smoothed(scan).ranges, scan.directions(), mount, first, base)
        self.returns = returns = np.ascontiguousarray(found[:, :2])
        odd = self.floor.look_up(returns) > ON_THE_MAP[0] + ON_THE_MAP[1] * found[:, 2]
        # One return alone may be noise or dust.
        odd &= np.concatenate([odd[-1:], odd[:-1]]) | np.concatenate([odd[1:], odd[:1]])
        self.strangers: Floats = returns.compress(odd, axis=0)
        self.fresh.append((self.lidar[:2], returns.compress(found[:, 2] <= STEERING_SIGHT, axis=0)))
        if scan.angle_step:
            beams = float(scan.angle_min), float(scan.angle_step), float(self._ranges[0]), float(self._ranges[1])
            look_through(self._marks, np.ascontiguousarray(scan.ranges, np.float32), beams, self.lidar, now)
        self._keep(merge(found, odd, self._marks, base, self._outline, now, self._lives))
        self._walkers, self._touches = NOTHING, [one for one in self._touches if not self._settle(one, now)]

    def _settle(self, touch: _Touch, now: float) -> bool:
        """Drop a touch's marks if what made it has gone. Returns whether there is no more to wait for."""
        if now - touch.ended <= ONE_TOUCH:
            return False
        if not len(touch.culprit) or now - touch.ended > LIFETIME:
            return True
        times, kinds = self._marks[:, 2:].T
        if min(gaps(touch.culprit, self.points[kinds == SEEN])[0], self.floor.look_up(touch.culprit)[0]) <= IN_PLACE:
            return False
        self._keep(self._marks[(kinds != FELT) | (times < touch.began) | (times > touch.ended)])
        return True

    def _listen(self, sonar: Sonar, returns: Floats) -> None:
        for mount, distance in zip(sonar.mounts, sonar.ranges, strict=True):
            if not sonar.min_range < distance <= SONAR_SIGHT:
                continue
            cone = compose(self._trail.at(sonar.stamp), mount)
            arc = np.exp(1j * (cone[2] + sonar.half_angle * ACROSS_A_CONE)) * distance + complex(*cone[:2])
            places = arc[:, None].view(np.float64)
            middle = places[len(places) // 2]
            self.fresh.append((cone[:2], middle[None]))
            # An echo comes from anywhere on its arc, so only what nothing else explains is news.
            if self.floor.look_up(places).min() > SAME_ECHO and gaps(places, returns).min() > SAME_ECHO:
                self._add((middle[0], middle[1]), HEARD)

    def _touch(self, towards: Point, pose: Pose2D) -> None:
        """Mark the place on the footprint's rim that is nearest to a point of the base frame."""
        if len(self._outline):
            _, side, share = nearest(self._outline, towards)
            rim = self._outline[side, :2] * (1 - share) + self._outline[side, 2:] * share
            x, y = transform(pose, rim[None] * (1 + TOUCH / max(np.hypot(*rim), TOUCH)))[0].tolist()
            self._add((x, y), FELT)
            now = self._marks[0, 2]
            if not self._touches or now - self._touches[-1].ended > ONE_TOUCH:
                seen = np.vstack([self.strangers, self._walkers])
                away = np.hypot(*(seen - (x, y)).T)
                away[len(self.strangers) :] -= PERSON
                self._touches.append(_Touch(now, now, seen[(away == away.min(initial=inf)) & (away < CULPRIT)][:1]))
            self._touches[-1].ended = now


def gaps(places: Floats, points: Floats) -> Floats:
    """Each place's distance to the nearest of `points`."""
    return np.asarray(_distances(places, points).min(axis=1, initial=np.inf))


def _distances(places: Floats, points: Floats) -> Floats:
    offsets = np.ascontiguousarray(places).view(np.complex128) - np.ascontiguousarray(points).view(np.complex128).T
    return np.asarray(np.abs(offsets))

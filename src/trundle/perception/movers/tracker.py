"""Scans and odometry in, moving things out."""

from collections import deque
from collections.abc import Callable
from math import tau
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import ORIGIN, Floats, Point, Pose2D, compose, relative, transform
from trundle.messages import Odometry, Scan
from trundle.messages.base import SECOND, nanoseconds
from trundle.perception.localisation.motion import Trail
from trundle.perception.movers import filters
from trundle.perception.movers.detection import PERSON, SIGHT, detect, free_ranges, seen_through
from trundle.perception.movers.filters import ID, RADIUS, STILL, UNSEEN, VV, VX, VY, X, Y

Mask = NDArray[np.bool_]

LOOKING_BACK = 0.25, 0.8
"""Seconds back to the scans that each is compared with, in turn: one shows brisk walkers soon, the other slow ones."""
BREAK = nanoseconds(0.7)
"""A gap between calls after which it starts afresh."""
MOST_BEARINGS = 720


class _View(NamedTuple):
    stamp: int
    lidar: Point
    points: Floats
    ranges: Floats


class Movers:
    """It works in odometry's frame, which never jumps. Give it each tick's newest messages."""

    def __init__(self) -> None:
        self.reset()
        ring = Scan(np.ones(8, np.float32), 0.0, tau / 8)
        for stamp in (1, 2):  # compiles the kernels
            self.update(Odometry(stamp=stamp), ring.stamped(stamp))
        self.reset()

    def reset(self) -> None:
        self._trail, self._views = Trail(), deque[_View]()
        self._tracks, self._next_id, self._scans = np.empty((0, VV + 1)), 0, 0
        self._moving = self._tracks

    def update(self, odom: Odometry, scan: Scan, mapped: Callable[[Floats], Mask] | None = None) -> bool:
        """Returns whether it took in a new scan. `mapped` tells which points, in odometry's frame, the map explains."""
        if self._trail.readings and odom.stamp - self._trail.readings[-1].stamp > BREAK:
            self.reset()
        trail, views = self._trail, self._views
        if not trail.readings or odom.stamp > trail.readings[-1].stamp:
            trail.add(odom)
        if (views and scan.stamp <= views[-1].stamp) or not trail.reaches(scan.stamp - nanoseconds(scan.sweep)):
            return False
        view, step = self._view(scan), abs(float(scan.angle_step))
        found = detect(view.points, view.lidar, step)
        if step * (len(scan.ranges) + 2) < tau:
            found = found[~_cut_off(found, view)]
        dt = (scan.stamp - views[-1].stamp) / SECOND if views else 0.0
        tracks, owned = filters.follow(self._tracks, found, dt, self._next_id)
        self._next_id += len(found)
        self._scans += 1
        while len(views) > 1 and scan.stamp - views[1].stamp >= nanoseconds(LOOKING_BACK[-1]):
            views.popleft()
        if views:
            before = scan.stamp - nanoseconds(LOOKING_BACK[self._scans % len(LOOKING_BACK)])
            old = next((one for one in reversed(views) if one.stamp <= before), views[0])
            entered = seen_through(view.points, old.lidar, old.ranges)
            left = old.points.compress(seen_through(old.points, view.lidar, view.ranges), axis=0)
            if mapped and len(left):
                left = left[~mapped(left)]
            if mapped and np.count_nonzero(entered):
                entered[entered] = ~mapped(view.points[entered])
            filters.confirm(tracks, owned, found, entered, left, (scan.stamp - old.stamp) / SECOND, dt)
        views.append(view)
        if not len(tracks):
            self._tracks = self._moving = tracks
            return True
        moving = tracks[:, STILL] < filters.REMEMBERED
        hidden = moving & ~seen_through(np.ascontiguousarray(tracks[:, :2]), view.lidar, view.ranges)
        # A base that turns its back on someone must go on expecting them.
        behind = moving & _cut_off(tracks, view)
        behind &= (tracks[:, UNSEEN] > 0) & (np.hypot(tracks[:, VX], tracks[:, VY]) > filters.WALKING)
        tracks[behind, STILL] = 0.0
        tracks[behind, UNSEEN] -= dt * (1 - filters.COASTING / filters.BEHIND)
        kept = tracks[:, UNSEEN] <= np.where(hidden, filters.COASTING, filters.FLICKER)
        self._tracks, self._moving = tracks[kept], tracks[kept & moving]
        return True

    def people(self, stamp: int, pose: Pose2D) -> Floats:
        """What moves or has just stopped, as rows of x, y, vx, vy, radius and id, in the frame of the base's `pose`."""
        if not len(self._moving):
            return np.empty((0, 6))
        people = self._moving[:, [X, Y, VX, VY, RADIUS, ID]]
        frame = compose(pose, relative(self._trail.at(stamp), ORIGIN))
        people[:, :2] = transform(frame, people[:, :2] + people[:, 2:4] * (stamp - self._views[-1].stamp) / SECOND)
        people[:, 2:4] = transform((0.0, 0.0, frame[2]), people[:, 2:4])
        people[:, 4] = np.maximum(people[:, 4], PERSON)
        return np.ascontiguousarray(people)

    def _view(self, scan: Scan) -> _View:
        base, step = self._trail.at(scan.stamp), max(abs(scan.angle_step), 1e-6)
        x, y, yaw = compose(base, scan.mount)
        points, span = transform(base, self._trail.points(scan)), step * len(scan.ranges)
        if span > tau - 2 * step and len(points) > 1:  # start at the widest gap, so that nobody is cut in two
            widest = int(np.square(np.diff(points, axis=0, prepend=points[-1:])).sum(axis=1).argmax())
            points = np.concatenate([points[widest:], points[:widest]])
        middle = yaw + scan.angle_min + scan.angle_step * (len(scan.ranges) - 1) / 2
        count = min(max(round(tau / step), 1), MOST_BEARINGS)
        return _View(scan.stamp, (x, y), points, free_ranges(points, (x, y), middle, float(span), 2 * SIGHT, count))


def _cut_off(discs: Floats, view: _View) -> Mask:
    """Which discs reach into a scan's blind sector. What shows of one there seems to swerve along the edge."""
    offsets, count = (discs[:, :2] - view.lidar) @ (1, 1j), len(view.ranges)
    bearings = np.angle(offsets)[:, None] + np.arctan2(PERSON, abs(offsets))[:, None] * (-1, 0, 1)
    return np.asarray((view.ranges[np.floor(bearings / tau * count).astype(int) % count] == 0).any(axis=1))

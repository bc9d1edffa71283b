"""Rival hypotheses of the pose, each weighed against the same recent scans. Poses here are in the grid's own frame."""

from collections import deque
from collections.abc import Generator, Iterator
from itertools import pairwise
from math import dist, hypot
from typing import NamedTuple

from trundle.geometry.poses import Floats, Point, Pose2D, compose, relative, wrap
from trundle.messages.base import nanoseconds
from trundle.perception.localisation.chart import Chart
from trundle.perception.localisation.field import AFTER_SEARCH
from trundle.perception.localisation.likeness import thinned
from trundle.perception.localisation.motion import Belief, MotionModel
from trundle.perception.localisation.search import some
from trundle.perception.localisation.tracking import REARRANGED

STRIDE, LEVER = 0.3, 0.7
"""Metres of travel between views, and the metres that a radian of turning counts for."""
WINDOW = 30
"""The views that are kept."""
POINTS, RICH, BARE = 100, 40, 10
"""The most returns in a view; how many it needs to count in full; and how many, as of a passer-by, say nothing."""
SECOND_LOOK = nanoseconds(0.4)
"""While scans speak against the favourite, they are taken this often, even at a standstill."""
TELLING = 0.06
"""The lead in one view by which a scan does so."""
SAME_PLACE = 0.5, 0.35
"""Metres and radians within which two hypotheses are one."""
GOOD, POOR, HOPELESS = 0.2, 0.4, 0.8
"""Mean misfits: under which a hypothesis may win, under which it is kept, and at which one view ends it."""
NOISE = 0.04
"""The difference in one view's misfit that says nothing, lest it add up between places that are truly alike."""
MARGIN = 0.6
"""The lead, summed over the views, by which one hypothesis beats another."""
PROOF, TRAVEL = 2.0, 1.0
"""What a winner needs: its misfits' summed distance under `GOOD`, and metres driven."""
MOST, MOST_BESIDE_A_FAVOURITE = 200, 8
SEARCH_EVERY = 3
"""Views between searches while nothing fits."""
STRIP_WORK = 3
"""What searching one strip costs, where weighing one pose against one view costs 1."""

Work = Generator[int, None, None]


class Standing(NamedTuple):
    """The lead over a favourite that leaves a rival in the contest, and the lead that unseats the favourite."""

    rivalled: float
    unseated: float


TRACKED = Standing(0.0, 0.8)
"""A pose that has been followed all along. Places that only look the same are no rivals."""
GIVEN = Standing(-0.15, 0.25)
"""Somebody's word. It stands against places that look the same, which are reported."""
GUESSED = Standing(-0.15, -0.15)
"""Where a robot was found after a leap that its wheels cannot explain. Any rival unseats it."""


class View(NamedTuple):
    """One scan. `odom` is where odometry stood, and `favourite` where the tracker did."""

    stamp: int
    odom: Pose2D
    lidar: Point
    points: Floats
    favourite: Pose2D
    repeat: bool
    """Whether it was taken near the one before, and so is no new proof."""
    firm: bool
    """Whether scans had lately fixed the tracker's pose."""


class Misfit(NamedTuple):
    """The favourite's in one view, the part of it that lies before mapped walls, and whether furniture may be why."""

    whole: float
    in_front: float
    excusable: bool


class Hypothesis(NamedTuple):
    """The belief at the newest view, and the misfit at each."""

    belief: Belief
    misfits: list[float]

    @property
    def misfit(self) -> float:
        return sum(self.misfits) / len(self.misfits)


class Contest:
    """With a `standing`, the tracker's pose is the favourite, until it is unseated and `standing` becomes None.

    It is `over` once the favourite has no rival, or else one hypothesis has won.
    It is `jolted` if it began at a sudden change of the view.
    """

    def __init__(self, chart: Chart, motion: MotionModel, standing: Standing | None, jolted: bool) -> None:
        self._chart, self._motion, self.standing, self.jolted = chart, motion, standing, jolted
        self.over, self._search_due = False, True
        self._views: list[View] = []
        self._waiting: deque[View] = deque(maxlen=WINDOW)
        self._favourite: list[Misfit] = []
        self._pool: list[Hypothesis] = []
        self._searched: set[int] = set()
        self.challenged = self._threatened = False
        """Whether a rival fits the newest view better than the favourite does, and by more than is excused."""
        self.best: list[Belief] = []
        """The hypotheses that fit, but for the favourite, the best first, as of odometry's pose `anchor`."""
        self.anchor: Pose2D = (0.0, 0.0, 0.0)
        self._work = self._run()

    def see(self, stamp: int, odom: Pose2D, lidar: Point, points: Floats, favourite: Pose2D, firm: bool) -> None:
        """Offer a scan. It is kept if it is from somewhere new."""
        repeat = False
        if seen := self._waiting or self._views:
            repeat = size(relative(seen[-1].odom, odom)) < STRIDE
            if repeat and not (self.pending and stamp >= seen[-1].stamp + SECOND_LOOK):
                return
        self._waiting.append(View(stamp, odom, lidar, some(thinned(points), POINTS), favourite, repeat, firm))

    def work(self, budget: float) -> None:
        """Go on for as long as it takes to weigh so many poses."""
        while budget > 0 and (done := next(self._work, 0)):
            budget -= done

    def search_again(self) -> None:
        self._search_due = True

    @property
    def pending(self) -> bool:
        """Whether the newest view counts towards unseating the favourite. More views will soon settle it."""
        return self._threatened and self.standing is not None

    @property
    def searching(self) -> bool:
        return self._search_due and bool(self._views or self._waiting)

    def _run(self) -> Iterator[int]:
        """It yields the work that it has just done, or 0 when it has none to do."""
        while not self.over:
            if not self._waiting:
                yield 0
                continue
            yield from self._catch_up()
            # What is left may only be the best of those that were tried, so a search must find nothing else.
            if self.searching or self._decided() or self._stale():
                self._search_due = True
                yield from self._search()
                yield from self._catch_up()
                self._search_due, self.over = False, self._decided()

    def _catch_up(self) -> Work:
        while self._waiting:
            yield from self._weigh(self._waiting.popleft())
        yield from self._rank()

    def _decided(self) -> bool:
        if self.standing:
            return not self._pool
        if len(self._pool) != 1:
            return False
        weighed = zip(self._pool[0].misfits, self._views, strict=True)
        proof = sum((GOOD - misfit) * _weight(view) for misfit, view in weighed if not view.repeat)
        travel = sum(dist(one.odom[:2], other.odom[:2]) for one, other in pairwise(self._views))
        return proof >= PROOF and travel >= TRAVEL and self._pool[0].misfits[-1] <= GOOD

    def _stale(self) -> bool:
        """Whether the true place may be missing, and there has been enough travel to look for it again."""
        recent = any(view.stamp in self._searched for view in self._views[-SEARCH_EVERY:])
        return not (self.standing or recent) and (not self._pool or self._pool[0].misfit > GOOD)

    def _weigh(self, view: View) -> Work:
        pool = []
        for belief, misfits in self._pool:
            belief, misfit = self._follow(belief, self._views[-1], view)
            if misfit < HOPELESS:
                pool.append(Hypothesis(belief, [*misfits, misfit][-WINDOW:]))
            yield 1
        # If nothing fits any more, the robot may have been moved again, and then the earlier views mislead.
        kept = WINDOW if pool or self.standing else 1
        self._pool, self._views = pool, [*self._views, view][-kept:]
        if self.standing:
            chart, pose = self._chart, view.favourite
            excusable = view.firm and not self.jolted and chart.unmapped(pose, view.points) < REARRANGED
            found = Misfit(*chart.misfit(pose, view.lidar, view.points), excusable)
            self._favourite = [*self._favourite, found][-WINDOW:]

    def _follow(self, belief: Belief, before: View, view: View) -> tuple[Belief, float]:
        x, y, turn = step = relative(before.odom, view.odom)
        best = self._placed(self._motion.predict(belief, step), view)
        if best[1] > GOOD and hypot(x, y) > STRIDE / 4:  # some robots count forwards while they reverse
            other = self._placed(self._motion.predict(belief, (-x, -y, turn)), view)
            return other if other[1] < min(best[1] - GOOD, GOOD) else best
        return best

    def _placed(self, belief: Belief, view: View) -> tuple[Belief, float]:
        chart = self._chart
        field, _ = chart.field_for(belief.pose, view.points, chart.edges.fit(belief.pose, view.points))
        belief = field.refine(belief, view.points)
        return belief, chart.misfit(belief.pose, view.lidar, view.points)[0]

    def _search(self) -> Work:
        """Add the places that fit the richest view not yet searched, and then all the others."""
        views = self._views
        self._searched &= {view.stamp for view in views}
        index = max(range(len(views)), key=lambda i: (views[i].stamp not in self._searched, len(views[i].points), i))
        self._searched.add(views[index].stamp)
        search = self._chart.search.candidates(views[index].points, views[index].lidar)
        try:
            while True:
                next(search)
                yield STRIP_WORK
        except StopIteration as end:
            candidates: list[Pose2D] = end.value
        tried: list[Pose2D] = []
        leader = self._pool[0].misfits if self._pool else [POOR] * len(views)
        for pose in candidates:
            belief, misfit = self._placed(Belief(pose, AFTER_SEARCH), views[index])
            yield 2
            if misfit < HOPELESS and not any(alike(belief.pose, other, 0.3) for other in tried):
                tried.append(belief.pose)
                yield from self._enter(belief, misfit, index, leader)
                leader = min([leader, *(one.misfits for one in self._pool[-1:])], key=sum)

    def _enter(self, first: Belief, misfit: float, index: int, leader: list[float]) -> Work:
        """Follow a candidate from one view to both ends of the window, unless it falls far behind on the way."""
        views, newest, misfits = self._views, first, {index: misfit}
        behind = misfit - leader[index]
        for way, end in ((1, len(views)), (-1, -1)):
            belief = first
            for i in range(index + way, end, way):
                if behind > 2 * MARGIN:
                    return
                belief, misfits[i] = self._follow(belief, views[i - way], views[i])
                behind += misfits[i] - leader[i]
                newest = belief if way > 0 else newest
                yield 1
        self._pool.append(Hypothesis(newest, [misfits[i] for i in range(len(views))]))

    def _rank(self) -> Work:
        """Drop what is beaten, and settle whether the favourite stands."""
        ranked = sorted(self._pool, key=lambda one: one.misfit) if any(map(_weight, self._views)) else []
        pool = [one for one in ranked if self._lead(ranked[0].misfits, one.misfits) < MARGIN]
        yield 1 + len(ranked) // 4
        standing = self.standing
        if standing:
            here, favourite = self._views[-1].favourite, [one.whole for one in self._favourite]
            rivals = [one for one in pool if one.misfit <= POOR and not alike(one.belief.pose, here)]
            rivals = [one for one in rivals if self._lead(one.misfits, favourite) > standing.rivalled]
            better = [one for one in rivals if one.misfit <= GOOD and one.misfits[-1] < favourite[-1] - NOISE]
            self.challenged = any(self._telling(one, favourite) for one in better)
            self._threatened = any(self._telling(one, self._unexcused(one)) for one in better)
            leads = (self._lead(one.misfits, self._unexcused(one)) for one in better if len(self._views) > 1)
            if any(lead >= standing.unseated for lead in leads) or (rivals and standing is GUESSED):
                standing = None
            else:
                pool = rivals
        kept: list[Hypothesis] = []
        for one in pool if pool and pool[0].misfit <= POOR else ():
            if len(kept) == (MOST_BESIDE_A_FAVOURITE if standing else MOST):
                break
            if not any(alike(one.belief.pose, other.belief.pose) for other in kept):
                kept.append(one)
            yield 1
        self.standing, self._pool = standing, kept
        self.best, self.anchor = [one.belief for one in self._pool], self._views[-1].odom

    def _telling(self, rival: Hypothesis, misfits: list[float]) -> bool:
        return (misfits[-1] - rival.misfits[-1] - NOISE) * _weight(self._views[-1]) >= TELLING

    def _unexcused(self, rival: Hypothesis) -> list[float]:
        """The favourite's misfits, less what is put down to furniture. That may bring it level, but not ahead.

        Among like rooms, another is often furnished more as this one now is. A given pose may be wrong, though,
        so against a rival that needs no such excuse it is excused only what has been taken away.
        """
        strict = self.standing is not TRACKED and max(rival.misfits) <= GOOD
        return [
            min(one.whole, max(one.in_front * strict, theirs)) if one.excusable else one.whole
            for one, theirs in zip(self._favourite, rival.misfits, strict=True)
        ]

    def _lead(self, one: list[float], other: list[float]) -> float:
        gaps = zip(one, other, self._views, strict=True)
        return sum((b - a - min(max(b - a, -NOISE), NOISE)) * _weight(view) for a, b, view in gaps)

    def poses(self, odom: Pose2D) -> list[Pose2D]:
        """The hypotheses, carried on to where odometry stands."""
        step = relative(self.anchor, odom)
        return [compose(belief.pose, step) for belief in self.best]


def alike(one: Pose2D, other: Pose2D, share: float = 1.0) -> bool:
    near = hypot(one[0] - other[0], one[1] - other[1]) < share * SAME_PLACE[0]
    return near and abs(wrap(one[2] - other[2])) < share * SAME_PLACE[1]


def size(step: Pose2D) -> float:
    return hypot(step[0], step[1], LEVER * wrap(step[2]))


def _weight(view: View) -> float:
    return min(max(len(view.points) - BARE, 0) / (RICH - BARE), 1.0)

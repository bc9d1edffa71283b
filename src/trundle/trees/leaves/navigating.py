"""Keeping a route up to date while it is driven, and knowing when to give up."""

from math import dist, hypot, inf, pi

import numpy as np
from msgspec.structs import replace

from trundle.geometry.poses import Pose2D, advance, relative, spoken
from trundle.messages import Twist
from trundle.messages.routes import Route, RouteRequest
from trundle.planners.course import ALONG, GEAR, Course
from trundle.planners.easing import FURTHEST, LOOK, TIGHT, Easing
from trundle.trees.fields import progress
from trundle.trees.leaves.piloting import LAST_STRETCH, STOPPING, Piloting
from trundle.trees.leaves.planned import ASK_AGAIN, Asking
from trundle.trees.leaves.questions import listed
from trundle.trees.status import Status

STALLED = 2.5
"""Seconds without headway after which a route is planned afresh."""
MAX_SETBACKS = 10
"""Stalls and longer routes in a row that may bring the base to no new square metre of floor."""
SOONEST, SHORTCUTS = 0.25, 3.0
"""Seconds between plans on the move, and between looks for a shorter way than one that goes round obstacles."""
LATENCY = 0.15
"""Seconds that an answer is expected to take. A route starts where the base will be by then."""
WATCHED = 7.0
"""Metres of route that are checked against each scan."""
SNUG, TIGHTER = 0.1, 0.03
"""Metres beyond the guard's margin within which a route is planned again, once it is so much tighter than it was."""
ASTRAY = 0.6
"""Metres off its route at which the base gets a new one."""
WORTHWHILE = 0.7
"""Metres by which a route must differ in length to count as shorter or longer, since changing one's mind takes time."""
STAND_OFF = 0.8
"""Metres that are left before what blocks the only way, so that someone there has room to leave."""
LANE_WAIT = 3.0
"""Seconds for which a blocked lane is waited on, in case it is someone passing."""
COMPANY, COMING = 1.5, 5.0
"""Metres within which a person is taken to be the cause of a stall, if they come there within so many seconds."""
EXACTLY = 2.0
"""Metres after a stall for which no corner is cut, since cutting one may have led to it."""
EASING_SPEED, EASING_HELD = 0.12, 1.5
"""m/s at which the base eases away from a wall, and the seconds for which the guard may hold that up."""
SHORTER = "there may be a shorter way"


class Navigating(Asking, Piloting):
    """Write `wanted_route`, and call `navigate` on each tick. `course` is the last `route`, with the progress on it."""

    under_way: bool = progress(False)
    setbacks: int = progress(0)

    def setup(self, **keywords: object) -> None:
        super().setup()
        self.drop_route()

    def initialise(self) -> None:
        super().initialise()
        if not self.under_way:
            self.drop_route()
        self.under_way, self.has_route, self._why = True, False, ""
        self._ask_at, self._began, self._hemmed_in = self.now, self.context.clock, False
        self._blocked_since, self._blocked_clock, self._blocked_gain = inf, 0, 0.0
        self._held_up, self._second_look, self._waited_at = 0.0, True, (inf, inf)
        self._easing: Easing | None = None
        self._may_ease = True

    def wanted_route(self, start: Pose2D) -> RouteRequest:
        """What to ask the planner for. The yaws and the joints are filled in, and for a goal the obstacles too."""
        raise NotImplementedError

    def navigate(self, speed: float | None, patience: float, heading: float | None = None) -> Status:
        """One tick of getting there. It fails once the way has been shut for `patience` seconds."""
        return (self.drive_route if self.has_route else self.plan_route)(speed, patience, heading)

    def drop_route(self) -> None:
        """Forget the route and its setbacks, so that a new job begins."""
        self.route: Route | None = None
        self.course: Course | None = None
        self._squares: set[tuple[float, float]] = set()
        self.has_route, self.open_question, self.setbacks = False, None, 0
        self._why, self._ask_at, self._blocked_since = "", -inf, inf
        self._waited_at = (inf, inf)

    def plan_again(self, why: str, wait: float = 0.0) -> Status:
        """Stop, and ask for a new route after `wait` seconds."""
        self.has_route, self.open_question, self._ask_at, self._why = False, None, self.now + wait, why
        return self.stand_by(f"planning again: {why}")

    def plan_route(self, speed: float | None, patience: float, heading: float | None = None) -> Status:
        """The part of `navigate` that stands and waits for a route. When `has_route` is set, there is one."""
        self._look()
        if self.open_question is None and self.now >= self._ask_at:
            self._ask(heading)
        if (route := self.planner_answer()) is None:
            return self.stand_by(f"waiting for a way: {self._why}" if self._why else "planning", speed)
        if route.blocked:
            return self._wait_for_a_way(route.refusal, speed, patience)
        if route.refusal:
            return self.fail(route.refusal)
        course = self._course_of(route)
        self.setbacks += bool(self._why)
        self._adopt(route, course)
        self.stalled_for, self._best_gain = 0.0, self.gained
        self._easing, self._may_ease = self._easing_for(course) if self._may_ease else None, True
        self._eased_from = self.pose.pose[:2]
        return self.stand_by(f"planned {course.length:.1f} m", speed)

    def drive_route(self, speed: float | None, patience: float, heading: float | None = None) -> Status:
        """The part of `navigate` that drives, and plans again without stopping."""
        self._look()
        if (square := (self.pose.x // 1, self.pose.y // 1)) not in self._squares:
            self._squares.add(square)
            self.setbacks, self._held_up = 0, 0.0
        if self.gained > self._blocked_gain + STAND_OFF:
            self._blocked_since = inf
        if (route := self.planner_answer()) is not None:
            self._consider(route)
        if self.setbacks > MAX_SETBACKS:
            return self.fail(f"{MAX_SETBACKS} new plans got it no further: {self._why}")
        assert self.course is not None
        if self._easing:
            return self._ease(self._easing, speed)
        if self.stalled_for > STALLED:
            return self._stalled(self.course, patience)
        if self.obstacles.looked and self._arrival is None:
            self.course.keep_up(self.pose.pose)
            clear_for, gap = self._survey(self.course)
            stopping = self._pilot.velocity.vx**2 / self.robot.limits.acceleration / 2
            if clear_for < STAND_OFF + stopping and (self._refusal or self.keeps_to_route):
                return self.plan_again(self._refusal or "the lane is blocked", LANE_WAIT * self.keeps_to_route)
            asks = self.open_question is None and self.now >= self._ask_at and not self.keeps_to_route
            if asks and (why := self._outdated(self.course, clear_for, gap)):
                self._asked_because = why
                self._ask(heading)
        return self.drive_course(self.course, speed, heading)

    def _easing_for(self, course: Course) -> Easing | None:
        """A way off a wall, if the course begins by creeping along one."""
        pilot, margin = self._pilot, self.robot.guard.margin
        if self._holonomic or self.keeps_to_route or not pilot.controller.avoids or course.length < FURTHEST / 2:
            return None
        rows, points = course.rows[course.rows[:, ALONG] <= LOOK], pilot.around(FURTHEST + LOOK)
        later = np.array([relative(self.pose.pose, course.ahead(LOOK))])
        if pilot.gaps(later, points, margin + TIGHT)[0] >= margin + TIGHT:
            return None
        return Easing.wanted(pilot.outline, margin, rows[-1, GEAR] or 1.0, points)

    def _ease(self, easing: Easing, speed: float | None) -> Status:
        points = self._pilot.around(2 * LOOK)
        self.stalled_for += self.context.dt * self.held_by_guard
        failed = self.stalled_for > EASING_HELD or dist(self.pose.pose[:2], self._eased_from) > FURTHEST + LOOK
        if failed or easing.is_free(points) or self._pilot.nearest_person() < COMPANY:
            self._easing, self._may_ease = None, False
            return self.plan_again(self._hindrance or "it stood too near a wall to turn")
        pace = min(speed or inf, EASING_SPEED, self.context.guarded.top_speed(pi * (easing.gear < 0)))
        coasting = self._pilot.velocity.omega * self.robot.guard.reaction / 2
        twist = Twist(easing.gear * pace, 0.0, easing.curvature(points, coasting) * pace)
        return self.request_motion(twist, self.stalled_for, inf, "easing away from a wall")

    def _ask(self, heading: float | None) -> None:
        pose, velocity = self.pose.pose, self._pilot.velocity
        start = advance(pose, velocity.vx * LATENCY, velocity.vy * LATENCY, velocity.omega * LATENCY)
        request = self.wanted_route(start if hypot(velocity.vx, velocity.vy) > STOPPING else pose)
        if request.goal is not None and not request.obstacles:
            request = replace(request, obstacles=listed(self.obstacles.unmapped))
        if self._hemmed_in:  # by something that passed for part of the map, so this once all that is near counts
            near = self._pilot.points[np.hypot(*(self._pilot.points - pose[:2]).T) < self.context.body.reach + 0.5]
            request = replace(request, obstacles=[*request.obstacles, *listed(near)])
        self._hemmed_in, self._had_obstacles = False, bool(request.obstacles)
        heading = heading if request.heading is None else request.heading
        self.ask_planner(replace(request, yaw=start[2], heading=heading, shape=list(self.context.shape)))

    def _course_of(self, route: Route) -> Course:
        here = self.pose.pose
        # The base does not turn towards a place that it is already at.
        if all(dist(here[:2], point) <= STOPPING for point in route.points):
            return Course([(*route.points[-1], here[2])])
        return Course(route.poses) if route.poses else Course.through(here, route.points)

    def _adopt(self, route: Route, course: Course) -> None:
        self.route, self.course, self.has_route, self._refusal = route, course, True, ""
        self._ask_at, self._planned_at, self._planned_gap = self.now + SOONEST, self.now, self._survey(course)[1]

    def _consider(self, route: Route) -> None:
        """An answer that came on the move. A refusal counts only once the base has come up to the obstacle."""
        assert self.course is not None
        self._planned_at = self.now
        if route.refusal:
            self._refusal, self._ask_at = route.refusal, self.now + ASK_AGAIN
            return
        course = self._course_of(route)
        longer = course.effort_left - self.course.effort_left
        if self._arrival is None and (self._asked_because != SHORTER or longer < -WORTHWHILE):
            if abs(longer) > WORTHWHILE and self._pilot.nearest_person() > COMPANY:
                self.setbacks, self._why = self.setbacks + 1, "each way turned out to be blocked"
            self._adopt(route, course)

    def _survey(self, course: Course) -> tuple[float, float]:
        """The metres of course before something unmapped blocks it, and its least gap to such things."""
        rows, margin = course.coming(WATCHED), self.robot.guard.margin
        gaps = self._pilot.gaps(rows, self.obstacles.unmapped, margin + SNUG)
        # What the base is already beside, and is leaving, does not block it.
        blocked = np.flatnonzero(gaps < min(margin, gaps[0]) - 0.01)
        return float(rows[blocked[0], ALONG] - rows[0, ALONG]) if len(blocked) else inf, float(gaps.min())

    def _outdated(self, course: Course, clear_for: float, gap: float) -> str:
        """Why a new route is worth asking for, or nothing."""
        here, left = self.pose.pose[:2], course.length - course.passed
        if clear_for < inf or gap < self._planned_gap - TIGHTER:
            return "the route is blocked"
        if dist(here, course.reached[:2]) > min(ASTRAY, LAST_STRETCH + left):
            return "the base is off its route"
        roundabout = self._had_obstacles and left > dist(here, course.end) + WORTHWHILE
        return SHORTER if roundabout and self.now > self._planned_at + SHORTCUTS else ""

    def _stalled(self, course: Course, patience: float) -> Status:
        if self._pilot.nearest_person(COMING) < COMPANY:
            self._held_up += self.stalled_for
            if self._held_up > patience:
                return self.fail(f"people were in the way at {spoken(self.pose.pose[:2])} for {patience:g} s")
            self.setbacks -= 1
            return self.plan_again("people are in the way")
        self._hemmed_in, self._exact_until = True, self.gained + EXACTLY
        unexplained = self._hindrance and not self.obstacles.touching
        if self.setbacks and unexplained and self._arrival is None and (gear := course.coming(0)[0, GEAR]):
            # The guard knows of something that no beam shows, such as a drop.
            nose = (gear * self._pilot.outline[:, 0]).max() + self.robot.guard.margin
            self.obstacles.suspect(advance(self.pose.pose, gear * nose, 0.0, 0.0)[:2])
        return self.plan_again(self._hindrance or "no headway")

    def _wait_for_a_way(self, refusal: str, speed: float | None, patience: float) -> Status:
        """The verdict must not rest on old sightings: those are dropped at first, and once more at the end."""
        self._ask_at, self._why = self.now + ASK_AGAIN, refusal
        first = self._blocked_since == inf
        if first:
            self._blocked_since, self._blocked_clock, self._blocked_gain = self.now, self.context.clock, self.gained
        # A last look that only led back to where patience ran out earns no new wait.
        if first and dist(self.pose.pose[:2], self._waited_at) < STAND_OFF:
            first, self._blocked_since = False, -inf
        over = self.now - self._blocked_since >= patience
        if not self.keeps_to_route and (first or (over and self._second_look)):
            self._waited_at = self._waited_at if first else self.pose.pose[:2]
            self.obstacles.forget_before(self._began if first else self._blocked_clock)
            self._ask_at, self._second_look = self.now, self._second_look and first
        elif over and self.obstacles.touching:
            return self.fail(f"the bumper is pressed, and for {patience:g} s there was no way on from what it touches")
        elif over:
            return self.fail(f"{refusal}, and did so for {patience:g} s{self._felt()}")
        return self.stand_by(f"waiting for a way: {refusal}", speed)

    def _felt(self) -> str:
        """A contact's mark that is near enough to be what blocks, since whoever comes to look may see nothing there."""
        here, within = self.pose.pose[:2], self.context.body.reach + 2 * STAND_OFF
        near = [(x, y) for x, y in self.obstacles.felt().tolist() if dist((x, y), here) < within]
        return f": the bumper, or a stall, marked something at {spoken(near[0])}" if near else ""

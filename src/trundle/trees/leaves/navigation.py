"""Getting to a place on the map, and past what the map lacks, on any robot with a lidar and a pose."""

from collections.abc import Iterable
from itertools import pairwise
from math import dist, inf

from trundle.config.places import Goal, NoSuchPlace
from trundle.config.robot import Robot
from trundle.control.tracking import Pace
from trundle.geometry.poses import Point, Pose2D, spoken
from trundle.messages import Pose, Scan
from trundle.messages.proximity import Sonar
from trundle.messages.routes import Detouring, RouteRequest
from trundle.planners.detour import Bulk, Detour, is_blocked
from trundle.planners.vfh import Vfh
from trundle.trees.fields import Port, port, reads, writes
from trundle.trees.leaves.motion import SPEED, FollowRoute, Moving
from trundle.trees.leaves.navigating import Navigating
from trundle.trees.leaves.planned import Asking
from trundle.trees.outline import walk
from trundle.trees.status import RUNNING, Status

TOLERANCE = "If the robot does not fit at the goal, it may stop this far from it."
MAX_DETOURS = 4
"""Detours in a row that may start within a metre of each other."""


class GoTo(Navigating):
    """Plan a route to `goal` and drive it, round obstacles and people. It plans again as it goes."""

    goal: Port[Goal] = port(unit="m", doc="x, y in the world frame, or a place, whose yaw is the default `heading`.")
    heading: Port[float | None] = port(default=None, unit="rad", doc="The way to face at the end, in the world frame.")
    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc=SPEED)
    tolerance: Port[float] = port(default=0.1, unit="m", min=0, max=10, doc=TOLERANCE)
    patience: Port[float] = port(default=20.0, unit="s", min=0, doc="How long it waits for a blocked way to clear.")

    def initialise(self) -> None:
        super().initialise()
        self._aim = (self.goal, self.heading)
        self._place_name = self.goal if isinstance(self.goal, str) else ""

    def update(self) -> Status:
        if self._aim != (self.goal, self.heading):
            self._forget_progress()
            self.initialise()
        try:
            self._point, yaw = self.context.map.locate(self.goal)
        except NoSuchPlace as error:
            return self.fail(str(error))
        return self.navigate(self.speed, self.patience, yaw if self.heading is None else self.heading)

    def wanted_route(self, start: Pose2D) -> RouteRequest:
        return RouteRequest(0, start[:2], self._point, self.tolerance)


class CanReach(Asking):
    """Succeed if the map has a way from here through each of `goals`. It does not move the base."""

    goals: Port[list[Goal]] = port(unit="m")
    tolerance: Port[float] = port(default=0.1, unit="m", min=0, max=10, doc=TOLERANCE)

    def initialise(self) -> None:
        super().initialise()
        self._trips: list[tuple[Point, Point]] | None = None

    def update(self) -> Status:
        if self._trips is None:
            try:
                points = [self.context.map.locate(goal)[0] for goal in self.goals]
            except NoSuchPlace as error:
                return self.fail(str(error))
            self._trips = list(pairwise([self.pose.pose[:2], *points]))
        if route := self.planner_answer():
            if route.refusal:
                return self.fail(route.refusal)
            self._trips.pop(0)
        if not self._trips:
            return self.succeed("the map has a way to each place")
        if self.open_question is None:
            self.ask_planner(RouteRequest(0, *self._trips[0], self.tolerance))
        return self.running(f"looking for a way to {spoken(self._trips[0][1])}")


class AvoidObstacle(Moving):
    """Steer by VFH+ round what blocks a route: `ReactiveSequence(AvoidObstacle(), FollowRoute(points))`.

    It succeeds while the route ahead is clear, so a finished detour hands back to `FollowRoute`, which
    returns to the route beyond the obstacle. It fails where it finds no way round.
    """

    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc=SPEED)
    pose: Pose = reads("pose")
    scan: Scan = reads("scan")
    sonar: Sonar | None = reads("sonar")
    detouring: Detouring = writes("detour")

    def problems(self, robot: Robot) -> Iterable[str]:
        if not self._followers():
            yield "it has no route to keep clear; write ReactiveSequence(AvoidObstacle(), FollowRoute(points))"

    def setup(self, **keywords: object) -> None:
        super().setup()
        self.obstacles = self.context.obstacles
        self.robot_bulk = Bulk(self.robot.body, self.robot.guard.margin)
        self._watched = self._followers()
        self._tried_at: Point = (inf, inf)
        self._tries = 0
        Vfh.compile()

    def initialise(self) -> None:
        super().initialise()
        self._detour: Detour | None = None

    def update(self) -> Status:
        pose = self.pose.pose
        looked = self.obstacles.looked
        if self._detour is None:
            tracker = next((one.tracker for one in self._watched if one.status is RUNNING), None)
            if not (looked and tracker and is_blocked(tracker, pose, self.obstacles, self.robot_bulk)):
                return self.succeed("the way is clear")
            self._tries = self._tries + 1 if dist(pose[:2], self._tried_at) < 1.0 else 1
            self._tried_at = pose[:2]
            if self._tries > MAX_DETOURS:
                self._tries = 0
                return self.fail(f"{MAX_DETOURS} detours did not pass the obstacle near {spoken(pose[:2])}")
            pace = Pace.within(self.robot.limits, self.speed)
            self._detour = Detour(tracker, pose, self.obstacles, self.robot_bulk, pace)
        self.base = self._detour.steer(pose, self.steering_interval(), self.held_by_guard)
        self.detouring = Detouring(*self._detour.target, self._detour.done)
        if self._detour.trouble:
            return self.fail(f"the route is blocked near {spoken(pose[:2])}, and {self._detour.trouble}")
        if self._detour.done:
            return self.succeed("the way back to the route is clear")
        return self.running("going round an obstacle")

    def _followers(self) -> list[FollowRoute]:
        """The `FollowRoute` leaves under the nearest ancestor that has any."""
        ancestor = self.parent
        while ancestor is not None:
            if found := [one for one in walk(ancestor) if isinstance(one, FollowRoute)]:
                return found
            ancestor = ancestor.parent
        return []

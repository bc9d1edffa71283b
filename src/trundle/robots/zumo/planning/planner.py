"""Boustrophedon coverage of a table, round the obstacles and within the edges found so far.

Unknown ground counts as free, so on a table of unknown size the robot first tries every way out.
"""

from itertools import groupby, pairwise, takewhile
from math import atan2, cos, dist, pi, radians, sin, sqrt, tau
from typing import NamedTuple

import numpy as np

from trundle.kit import Point, Pose2D, compose, relative, wrap
from trundle.robots.zumo.messages import Edges, Obstacles, Segment
from trundle.robots.zumo.planning import stretches
from trundle.robots.zumo.planning.escape import escape
from trundle.robots.zumo.planning.lattice import (
    FORWARD,
    STEP,
    TIGHT_TURN,
    TOLERANCE,
    UNREACHED,
    Flags,
    Integers,
    box_sums,
    dijkstra,
    path_to,
)
from trundle.robots.zumo.planning.line_following import ARRIVED, remaining
from trundle.robots.zumo.planning.stretches import LOOK, WAYS, Goal, way_out
from trundle.robots.zumo.planning.table_view import BORDER, MARGIN, Node, TableView

MAP_ERROR = 0.02
"""Metres kept from an obstacle beyond the turning circle, for the map's error. Losing half of it forces a replan."""
MOST_DOUBT = 0.03
"""The most metres added to that for a pose that drifts. More would close ways that are twice the body's width."""
WORTH_RISK = 0.95
"""If that room leaves less than this share of the table covered, the robot goes on without it."""
CREEP = 0.45
"""Metres that a lane may run on beyond an edge's estimated place, to touch the real one."""
BASELINE = 0.4
"""The least metres between two touches of one edge that fix the yaw. A longer baseline fixes it better, but later."""
DRIFT, DRIFT_TRIP = 0.009, 0.4
"""The metres of doubt across the lanes at which an edge along them is touched again, if one lies within the second.
Along the lanes it takes twice the doubt, since most of them end in a touch. More doubt is worth a longer trip."""
SQUARE = radians(4)
"""A first edge this near to square with the world or the start is taken to be so: twice one touch's noise."""
SQUEEZE_SHARE = 0.025
"""The share of the covered ground that a patch must add to be worth a tight gap. Tuned in simulation."""
LEAST_FILL = 8
"""Nodes that a visit outside the lanes must cover to be worth the trip. Tuned in simulation."""
BLOCKING = 6
"""Nodes within which an obstacle is taken to be what keeps the robot from a patch: a little over the body's width."""
STILL_THERE, GONE, MOST_LOOKS = 15, 1, 30
"""Nodes round an obstacle's place that need no other look after one, if it is still there and if it has gone; and the
most looks in a run, so that it ends."""
MOST_TRIES = 3
"""Plans after which it gives up one such touch."""
MOST_ESCAPES = 12
"""The most plans to get out of a place that it is shut in, so that the run ends."""
UNBOUNDED = radians(170)
"""With no edge facing any way within so wide an angle, the table may go on for ever."""


class Sizes(NamedTuple):
    """The body's half width and turning radius, and how far ahead its cliff sensors look."""

    half_width: float
    radius: float
    cliff_reach: float


class Coverage:
    """After each `update`, drive the legs of `route`, then get onto `lane` and follow it."""

    _view: TableView
    # These have defaults, since a resumed recording may lack them.
    _doubt, _guiding = 0.0, 0
    """The metres more than usual that are kept from obstacles, and the number of the edge that the lanes run along."""
    _escapes = 0
    _faced: tuple[int, ...] = ()
    """The quarter turns from the lanes in which an edge of a table of known size has been touched."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, self._swath = sizes, max(int(sizes.half_width / STEP), 1)
        self._edge_room = sizes.cliff_reach + 0.003
        self.lane: Pose2D = (0.0, 0.0, 0.0)
        self.route: list[Pose2D] = []
        self.doing = ""
        self.gains = 0
        """Counts the updates that brought new ground or a new edge."""
        self._edges, self._obstacles = Edges(), Obstacles()
        self._bumps: list[Point] = []
        self._given_up: list[Point] = []
        self._looks: list[Point] = []
        """The places of obstacles that were looked at again."""
        self._touched: list[Point] = []
        self._touching: Point | None = None
        self._retouches: dict[int, int] = {}
        """By the count of touches, the plans made to touch an edge again. It bounds the tries at one that fails."""
        self._trail: list[Point] = []
        self._frame: Pose2D | None = None
        self._guide = 0.0
        """The length of the edge that the lanes run along, when they were laid."""
        self._run: tuple[Pose2D, Pose2D] | None = None
        self._ahead: list[tuple[Point, float]] = []
        """The planned path from here on: each place, with the gap to obstacles below which the plan is void."""

    @property
    def _obstacle_room(self) -> float:
        return self._sizes.radius + MAP_ERROR + self._doubt

    @property
    def _squeeze_room(self) -> float:
        return self._sizes.half_width + 1.25 * MAP_ERROR + self._doubt / 2

    def interrupt(self) -> None:
        """Plan afresh at the next update."""
        self._run = None

    def bump(self, point: Point) -> None:
        """Add an obstacle that the map lacks."""
        self._bumps.append(point)
        self.interrupt()

    def give_up(self) -> None:
        """Leave out the stretch that is being tried."""
        self._touched += [self._touching] if self._touching else []
        if self._run:
            start, end = self._run
            steps = range(round(max(remaining(end, start), 0.0) / STEP) + 1)
            self._given_up += [compose(start, (step * STEP, 0.0, 0.0))[:2] for step in steps]
        self.interrupt()

    def account(self, size: Point | None) -> tuple[str, str]:
        """What was covered and left, and why that is too little if it is. `size` is the table's, as it was given."""
        left = self._view.left_out(self._edge_room)
        text, share = self._view.summary(left), left.share
        headings = sorted(atan2(y2 - y1, x2 - x1) for x1, y1, x2, y2 in self._edges.segments)
        if left.beyond is not None and (not headings or np.diff([*headings, headings[0] + tau]).max() > UNBOUNDED):
            if size is None:
                return text, "one side of the table was never reached, and with no `size` most of it may be left"
            share = min(share, self._view.area() / ((size[0] - 2 * MARGIN) * (size[1] - 2 * MARGIN)))
        return text, "" if share >= 0.5 else "most of the table is left"

    def update(self, pose: Pose2D, edges: Edges, obstacles: Obstacles, speed: float = 0.0) -> bool:
        """Whether anything is left to do."""
        known = self._edges

        def arrived(leg: Pose2D) -> float:
            return max(ARRIVED, abs(speed * cos(pose[2] - leg[2])) * edges.lag)

        if self._frame is None or (edges.touches, edges.segments) != (known.touches, known.segments):
            self._take_edges(pose, edges)
        self._edges = edges
        if not self._trail or dist(self._trail[-1], pose[:2]) >= STEP / 2:
            self._trail.append(pose[:2])
            self.gains += bool(self._run and self._view.cover(pose[:2]))
            while len(self._ahead) > 1 and dist(self._ahead[1][0], pose[:2]) <= dist(self._ahead[0][0], pose[:2]):
                del self._ahead[0]
        if obstacles is not self._obstacles:
            self._obstacles = obstacles
            if self._run:
                view = self._view
                view.set_obstacles([*obstacles.points, *self._bumps], self._obstacle_room)
                if any(view.obstacle_gaps[view.node(place)] < least for place, least in self._ahead[1:]):
                    self.interrupt()
        if self.route and abs(remaining(self.route[0], pose)) <= arrived(self.route[0]):
            self.route = self.route[1:]
        if self._run and not self.route:
            along, aside, heading = relative(self._run[1], pose)
            if along >= -arrived(self._run[1]) and abs(aside) < STEP * 1.5 and abs(heading) < pi / 4:
                self.interrupt()
        return self._run is not None or self._plan(pose)

    def _take_edges(self, pose: Pose2D, edges: Edges) -> None:
        if self._edges.told and not edges.told:
            self._trail, self._bumps, self._given_up, self._frame = [], [], [], None
        if self._frame is None:
            inset = self._edge_room + 0.002
            self._frame = (inset, inset, 0.0) if edges.told else pose
        if edges.told and edges.touches > self._edges.touches:
            self._faced = tuple({*self._faced, round(pose[2] / (pi / 2)) % 4})
        if edges.segments and not edges.told:
            self._lay_lanes(self._frame, self._choose_guide(edges.segments))
        self.gains += len(edges.segments) > len(self._edges.segments) or _length(edges) > _length(self._edges) + STEP
        self.interrupt()

    def _choose_guide(self, segments: tuple[Segment, ...]) -> Segment:
        """The first edge, until twice as many others lie square to each other: it may have been a corner."""
        headings = [atan2(y2 - y1, x2 - x1) for x1, y1, x2, y2 in segments]
        support = [sum(abs(wrap(4 * (one - other))) < 8 * SQUARE for other in headings) for one in headings]
        self._guiding = min(self._guiding, len(segments) - 1)
        if max(support) >= 2 * support[self._guiding]:
            self._guiding, self._guide = support.index(max(support)), 0.0
        return segments[self._guiding]

    def _lay_lanes(self, frame: Pose2D, guide: Segment) -> None:
        """Run the lanes along an edge, and again if more of it shows them to be askew."""
        x1, y1, x2, y2 = guide
        heading, length = atan2(y2 - y1, x2 - x1), dist((x1, y1), (x2, y2))
        if not self._guide:
            # A single touch gives the direction only roughly; tables and starts are mostly set square.
            for known in (0.0, frame[2]):
                if abs(off := wrap(4 * (heading - known)) / 4) < SQUARE:
                    heading -= off
                    break
        elif length < self._guide + STEP or abs(wrap(heading - frame[2])) * length < 1.5 * STEP:
            return
        self._guide = length
        self._frame = compose(((x1 + x2) / 2, (y1 + y2) / 2, heading), (0.0, self._edge_room + STEP / 2, 0.0))

    def _plan(self, pose: Pose2D) -> bool:
        assert self._frame is not None
        if self._touching and pose[1] < self._touching[1] + 3 * STEP and self._view.way(pose[2]) == 3:
            self._touched.append(self._touching)
        self._touching, edges = None, self._edges
        corners = [segment[:2] for segment in edges.segments] if edges.told else []
        view = self._view = TableView(self._frame, self._trail, corners, self._swath)
        view.set_edges(edges.segments)
        # The map was drawn from poses that have since drifted, and a turn on the spot moves the base as well.
        doubt = max(edges.drift, edges.drift_along) + edges.turn_shift - MAP_ERROR / 2
        if self._choose(pose, min(max(doubt, 0.0), MOST_DOUBT)):
            return True
        if doubt > 0 and view.left_out(self._edge_room).share < WORTH_RISK and self._choose(pose, 0.0):
            return True
        return self._escape(pose)

    def _choose(self, pose: Pose2D, doubt: float) -> bool:
        """Set out for the next stretch, if there is one, keeping `doubt` metres more than usual from obstacles."""
        view, edges, self._doubt = self._view, self._edges, doubt
        view.set_obstacles([*self._obstacles.points, *self._bumps], self._obstacle_room)
        here = view.node(pose)
        for squeezing in (False, True):
            # At the end, a large part that is left may be reached through a gap too narrow to turn in.
            room = self._squeeze_room if squeezing else self._obstacle_room
            free, costs, parents = self._reach(here, view.way(pose[2]), room)
            goal = self._next_touch(here, free, costs) if edges.told else None
            goal = goal or (None if squeezing else self._touch_again(free, costs))
            goal = goal or (None if edges.told else way_out(free, costs, not edges.segments))
            if squeezing:
                least = np.clip(SQUEEZE_SHARE * np.count_nonzero(view.covered), LEAST_FILL, 5 * LEAST_FILL)
                goal = goal or stretches.next_patch(view, free, costs, float(least))
                if goal is None:
                    free, costs, parents = self._reach(here, view.way(pose[2]), self._obstacle_room)
                    goal = self._look_again(free, costs)
            else:
                goal = goal or stretches.next_lane(view, free, costs)
                goal = goal or stretches.next_patch(view, free, costs, LEAST_FILL)
                goal = goal or stretches.next_strip(view, free, costs)
            if goal:
                self._set_out(here, path_to(parents, view.shape[1], goal.row, goal.first, goal.way), goal)
                return True
        return False

    def _escape(self, pose: Pose2D) -> bool:
        view, sizes, self._doubt = self._view, self._sizes, 0.0
        here, way = view.node(pose), view.way(pose[2])
        reached = self._reach(here, way, self._squeeze_room)[1].min(axis=2) < UNREACHED
        roomy = (view.obstacle_gaps > self._obstacle_room + STEP) & (view.edge_gaps > self._edge_room)
        path = escape(view, (*here, way), reached, roomy, sizes.half_width, sizes.radius)
        if not path or self._escapes >= MOST_ESCAPES:
            return False
        self._escapes += 1
        row, column, way = path[-1]
        self._set_out(here, path, Goal(row, column, column, way, doing="leaving a tight spot"))
        return True

    def _look_again(self, free: Flags, costs: Integers) -> Goal | None:
        """Face the obstacles that cut ground off. The sonars clear from the map whatever has gone."""
        view, left = self._view, self._view.left_out(self._edge_room)
        cut_off = [*left.patches, *([] if left.beyond is None else [left.beyond])]
        if not cut_off or len(self._looks) >= MOST_LOOKS:
            return None
        wanted = (view.obstacle_gaps < STEP / 2) & (box_sums(np.any(cut_off, axis=0), BLOCKING, BLOCKING) > 0)
        for place in self._looks:
            row, column = view.node(place)
            near = STILL_THERE if view.obstacle_gaps[row, column] < STEP else GONE
            wanted[max(row - near, 0) : row + near + 1, max(column - near, 0) : column + near + 1] = False
        if goal := stretches.next_look(view, free, costs, wanted):
            up, along = WAYS[goal.way]
            self._looks.append(view.pose(goal.row + up * LOOK, goal.first + along * LOOK)[:2])
        return goal

    def _reach(self, here: Node, way: int, room: float) -> tuple[Flags, Integers, Integers]:
        """The nodes that the base can get to while keeping `room` from obstacles, with the costs and the parents."""
        view = self._view
        slack = np.minimum(view.edge_gaps - self._edge_room, view.obstacle_gaps - room)
        # Late echoes can seem to close the way that the robot came by.
        way_back = view.visited & (view.obstacle_gaps > self._sizes.half_width + STEP / 2)
        slack[way_back & (slack < 0) & (view.edge_gaps > self._edge_room - STEP)] = -TOLERANCE / 2
        tight = view.obstacle_gaps < self._obstacle_room - MAP_ERROR / 4 - self._doubt / 2
        costs, parents = dijkstra(slack, tight, view.covered, self._seeds(here, way, tight))
        # A turn with too little room is made only if there is no other way to turn at all.
        costs[costs >= costs[:, :, (way + 1) % 4].min() + TIGHT_TURN // 2] = UNREACHED
        free = (slack >= 0) & (costs.min(axis=2) < UNREACHED)
        for place in self._given_up:
            row, column = view.node(place)
            free[max(row - 1, 0) : row + 2, column] = False
        return free, costs, parents

    def _seeds(self, here: Node, way: int, tight: Flags) -> Integers:
        """Where it is too tight to turn, the base may first go back the way it came."""
        view, (row, column), (up, along), seeds = self._view, here, WAYS[way], [(*here, way, 0)]
        while tight[row, column] and len(seeds) < BORDER:
            row, column = row - up, column - along
            came_by = view.visited[row - 1 : row + 2, column - 1 : column + 2].any()
            if not came_by or view.edge_gaps[row, column] < self._edge_room - STEP:
                break
            seeds.append((row, column, way, 3 * FORWARD * len(seeds)))
        return np.array(seeds, np.int64)

    def _next_touch(self, here: Node, free: Flags, costs: Integers) -> Goal | None:
        """On a known table, touch the edge beside the first lane: at the start, and again far along, for the yaw."""
        view, row = self._view, self._view.first_lane
        column = int(np.where(free[row], costs[row, :, 3], UNREACHED).argmin())
        place = view.pose(row, column)[:2]
        far_along = len(self._touched) == 1 and here[0] <= row + 1 and dist(place, self._touched[0]) > BASELINE
        if not free[row, column] or costs[row, column, 3] >= UNREACHED or (self._touched and not far_along):
            return None
        self._touching = place
        return Goal(row, column, column, 3, doing="feeling for the edge")

    def _touch_again(self, free: Flags, costs: Integers) -> Goal | None:
        """Each turn adds to the drift, and a touch shows only the part of it that is square to the edge."""
        view, edges = self._view, self._edges
        tries = self._retouches.get(edges.touches, 0)
        if tries > MOST_TRIES or sum(self._retouches.values()) > MOST_LOOKS:
            return None
        goal = None
        # Until two opposite edges have shown the speed, the drift comes back on leaving an edge, so it takes a new one.
        scaled = not edges.told or any((way + 2) % 4 in self._faced for way in self._faced)
        useless = set() if scaled else set(self._faced)
        across, along = (_drift(edges, view.frame[2] + turn) for turn in (pi / 2, 0.0))
        for ways, doubt in (({1, 3}, across / DRIFT), ({0, 2}, along / (2 * DRIFT))):
            if doubt >= 1 and not goal:
                trip = DRIFT_TRIP * (min(doubt, 2.0) if scaled else doubt)
                goal = stretches.next_touch(view, free, costs, self._edge_room, trip, ways - useless)
        self._retouches[edges.touches] = tries + (goal is not None)
        return goal

    def _set_out(self, here: Node, path: list[tuple[int, int, int]], goal: Goal) -> None:
        view, self.doing = self._view, goal.doing
        steps = [after for before, after in pairwise(path) if before[:2] != after[:2]]
        legs = [[*leg][-1] for _, leg in groupby(steps, key=lambda state: state[2])]
        # The last leg onto the lane, and any stretch along it, are left to the leaves that join and follow lanes.
        if legs and legs[-1][2] == goal.way:
            legs.pop()
        if legs and (legs[-1][2] - goal.way) % 2:
            legs.pop()
        self.route = [view.pose(*leg) for leg in ([path[0]] if path[0][:2] != here else []) + legs]
        self.lane = view.pose(0, goal.first, goal.way) if goal.way % 2 else view.lane(goal.row, goal.way)
        stretch = self._stretch(goal)
        self._run = (view.pose(goal.row, goal.first, goal.way), view.pose(*stretch[-1], goal.way))
        nodes = [path[0][:2], *(step[:2] for step in steps), *stretch[1:]]
        least = self._obstacle_room - MAP_ERROR / 2
        self._ahead = [(view.pose(*node)[:2], min(least, view.obstacle_gaps[node] - 0.003)) for node in nodes]

    def _stretch(self, goal: Goal) -> list[Node]:
        """The goal's nodes, run on to touch an edge that stands square across its end."""
        view, (up, along) = self._view, WAYS[goal.way]
        steps = range(abs(goal.last - goal.first) + goal.climb + 1)
        nodes = [(goal.row + up * step, goal.first + along * step) for step in steps]
        beyond = [(nodes[-1][0] + up * step, goal.last + along * step) for step in range(1, round(CREEP / STEP))]
        beyond = [node for node in beyond if 0 <= node[0] < view.shape[0] and 0 <= node[1] < view.shape[1]]
        gap = view.edge_gaps[nodes[-1]]
        if len(beyond) > 1 and gap < self._edge_room + 3 * STEP and gap - view.edge_gaps[beyond[1]] > 1.7 * STEP:
            nodes += takewhile(lambda node: view.obstacle_gaps[node] >= self._obstacle_room, beyond)
        return nodes


def _drift(edges: Edges, direction: float) -> float:
    """The pose's standard deviation in a direction."""
    c, s = cos(direction), sin(direction)
    return sqrt(max((c * edges.drift_along) ** 2 + (s * edges.drift) ** 2 + 2 * c * s * edges.drift_cross, 0.0))


def _length(edges: Edges) -> float:
    return sum(dist(segment[:2], segment[2:]) for segment in edges.segments)

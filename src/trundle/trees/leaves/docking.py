"""Into a dock, and out of it."""

from collections.abc import Iterable
from math import dist, pi

from trundle.config.places import Goal, NoSuchPlace, Place
from trundle.config.robot import Robot
from trundle.control.lane import SPEED as CREEP, Lane
from trundle.geometry.poses import Pose2D, advance, relative
from trundle.messages import Pose
from trundle.messages.docking import Docking
from trundle.perception.dock.finder import REACH
from trundle.planners.berth import Berth, berth_at
from trundle.trees.fields import FOR_EVER, Port, port, progress, reads
from trundle.trees.leaves.berthing import RETRIES, TOLERANCE, Berthing
from trundle.trees.leaves.motion import PATIENCE, SPEED, Moving
from trundle.trees.status import Status

BACKWARDS = "By default as the place says, or else as its shape or the room round it suggests."


class Dock(Berthing):
    """Go to a place's staging pose, round obstacles, find the dock's shape if it has one, and creep in."""

    place: Port[Goal] = port(unit="m", doc="A place, or x, y with a `heading`: where the base stands when docked.")
    heading: Port[float | None] = port(default=None, unit="rad", doc="The way to face, unless a shape settles it.")
    backwards: Port[bool | None] = port(default=None, doc=f"Whether to reverse in. {BACKWARDS}")
    retries: Port[int] = port(default=RETRIES, min=0, max=100, doc="How often it backs out and tries again.")
    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc=f"On the way there. {SPEED}")
    patience: Port[float] = port(default=20.0, unit="s", min=1, doc="How long it waits for a blocked way to clear.")
    tolerance: Port[float] = port(default=TOLERANCE, unit="m", min=0.005, max=0.2, doc="With 1° for each centimetre.")

    def problems(self, robot: Robot) -> Iterable[str]:
        if not isinstance(self.place, str) and self.heading is None:
            yield "a dock at x, y needs a `heading`"

    def update(self) -> Status:
        ports = self.heading, self.speed, self.patience, self.backwards, self.retries, self.tolerance
        return self.dock(self.place, *ports)


class Undock(Moving):
    """Drive straight out of a dock, to its staging pose. It succeeds at once if the base is not in one."""

    place: Port[Goal | None] = port(default=None, unit="m", doc="By default, any dock, or where it last docked.")
    distance: Port[float | None] = port(default=None, unit="m", min=0.01, max=10, doc="By default, its `approach`.")
    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc="By default, 0.12.")
    backwards: Port[bool | None] = port(default=None, doc=f"Whether it had reversed in. {BACKWARDS}")
    patience: Port[float] = port(default=10.0, unit="s", min=1, doc=PATIENCE)
    pose: Pose = reads("pose")
    docking: Docking | None = reads("docking", max_age=FOR_EVER)
    way_out: tuple[Pose2D, bool, float] | None = progress()
    """Where it ends, whether it reverses there, and from how far."""

    def setup(self, **keywords: object) -> None:
        super().setup()
        _ = self.context.map.allowed_floor, self.context.map.solid_points

    def initialise(self) -> None:
        super().initialise()
        self._lane: Lane | None = None
        if self.way_out:
            x, y, yaw = relative(self.way_out[0], self.pose.pose)
            if abs(x) > self.way_out[2] + 0.1 or abs(y) > 0.1 or abs(yaw) > 0.2:  # something else has moved it
                self.way_out = None

    def update(self) -> Status:
        pose = self.pose.pose
        if self.way_out is None:
            try:
                berth = self._berth_here()
            except NoSuchPlace as error:
                return self.fail(str(error))
            if berth is None:
                return self.succeed("not in a dock" if self.place is None else "not in that dock")
            distance = self.distance or max(berth.approach - berth.out(pose)[0], 0.0)
            self.way_out = (
                advance(pose, distance if berth.backwards else -distance, 0, 0),
                not berth.backwards,
                distance,
            )
        end, reverse, distance = self.way_out
        speed = min(self.speed or CREEP, self.context.guarded.top_speed(pi * reverse) or CREEP)
        lane = self._lane = self._lane or Lane(self.robot.limits, self._holonomic, reverse, False, speed)
        twist = lane.steer(relative(end, pose), self.steering_interval(), self.held_by_guard)
        if lane.done:
            return self.succeed(f"left the dock by {distance:.2f} m")
        return self.request_motion(
            twist, lane.stuck_for, self.patience, f"{distance - lane.left:z.1f} of {distance:.1f} m"
        )

    def _berth_here(self) -> Berth | None:
        """The last docking says best where the dock is and which way it was taken. After a restart, the map must."""
        known, pose, last = self.context.map, self.pose.pose, self.docking
        if self.place is None:
            places = [one for one in known.world.places.values() if one.charger or one.shape]
        else:
            places = [known.place(self.place) if isinstance(self.place, str) else Place((*self.place, pose[2]))]
        if last and (self.place is None or dist(places[0].pose[:2], last.pose[:2]) < 2 * REACH):
            berth = Berth(last.pose, last.backwards if self.backwards is None else self.backwards, last.approach, 0.0)
            if berth.holds(pose):
                return berth
        outline, margin = self.context.body.outline(self.context.shape), self.robot.guard.margin
        near = [one for one in places if dist(one.pose[:2], pose[:2]) < 6]
        berths = (berth_at(one, known, outline, margin, self.backwards) for one in near)
        return min(
            (one for one in berths if one.holds(pose)), key=lambda one: dist(one.pose[:2], pose[:2]), default=None
        )

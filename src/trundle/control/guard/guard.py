"""From the tree's requests to commands that are safe to send."""

from collections.abc import Mapping
from math import atan2, inf, isfinite
from operator import truediv
from typing import Any, NamedTuple

import numpy as np

from trundle.body import Body
from trundle.body.body import Shape
from trundle.config.robot import Channel, GuardPlan, Limits
from trundle.config.sensors.base import Sensor
from trundle.config.sensors.bumper import BumperSensor
from trundle.config.sensors.lidar import LidarSensor
from trundle.control.guard.bumper import BumperStop
from trundle.control.guard.cliff import CliffStop
from trundle.control.guard.limits import Velocity, within_acceleration, within_speed
from trundle.control.guard.mapped import MappedWalls
from trundle.control.guard.protective import ProtectiveStop
from trundle.control.guard.sight import NO_POINTS, Sight, compile_sight
from trundle.control.guard.surroundings import Surroundings
from trundle.control.guard.zones import ZoneStop
from trundle.control.scans import BLANK_SCAN
from trundle.control.zones import Zones
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, clamp, relative, transform
from trundle.messages import Scan, Twist
from trundle.messages.proximity import Sonar

STILL: Velocity = (0.0, 0.0, 0.0)
CRAWL = 0.1
"""The share of the robot's top speeds below which getting on at all counts as being held."""
END_STOP = 0.6
"""Seconds in which a joint that moves the footprint may close on its end stop."""
DOCKING_SPEED, DOCKING_TURN_RATE = 0.06, 0.2
"""m/s and rad/s, while the margin is narrowed for a dock."""
UNSEEN_WALL = "a mapped wall, out of the lidar's view,"


class Verdict(NamedTuple):
    """A value for every channel. `vetoes` says why any differs from its request; `held`, why nothing moves."""

    base: Velocity
    joints: tuple[float, ...]
    tools: dict[str, float]
    vetoes: dict[str, str]
    held: str
    obstacle: float | None = None


class Guard:
    """`mapped` holds the walls that return beams, and all solids. `start` is where on the map odometry begins."""

    def __init__(
        self,
        plan: GuardPlan,
        limits: Limits,
        body: Body,
        sensors: Mapping[str, Sensor],
        channels: Mapping[str, Channel],
        mapped: tuple[Floats, Floats] = (NO_POINTS, NO_POINTS),
        start: Pose2D = ORIGIN,
        zones: Zones | None = None,
    ) -> None:
        self._plan, self._limits, self._body, self._sensors, self._channels = plan, limits, body, sensors, channels
        # An echo at the edge of the memory needs lidar points a little further off to explain it.
        beyond_echoes = 0.3 * any(sensor.message is Sonar for sensor in sensors.values())
        self.surroundings = Surroundings(body.reach + plan.memory + beyond_echoes)
        self._protective = ProtectiveStop(plan, limits, body, self.surroundings)
        self.map = MappedWalls(*mapped, start, body.reach + plan.memory)
        self._unseen_walls = Surroundings(body.reach + plan.memory)
        # A stop of its own, or a wall that a poor pose puts too near would let real things come as near.
        self._by_the_map = ProtectiveStop(plan, limits, body, self._unseen_walls, UNSEEN_WALL)
        self.zones = ZoneStop(zones or Zones([], limits.speed), plan, limits, body, mapped[1])
        self._stops = (self._protective, self._by_the_map, self.zones)
        lidars = {topic: one for topic, one in sensors.items() if isinstance(one, LidarSensor)}
        self.sights = {topic: Sight(lidar, body, self.map) for topic, lidar in lidars.items()}
        self._needed = {topic: self.sights[topic] for topic, lidar in lidars.items() if lidar.required}
        self.doubt = ""
        """Why the last requests needed a view that a lidar has never been shown to have, if they did."""
        self.cliff = CliffStop(plan.overhang)
        reaches = {name: one.reach for name, one in sensors.items() if isinstance(one, BumperSensor)}
        self.bumper = BumperStop(body.plan.outline, reaches)
        self._top_speeds = [wheel.max_speed for wheel in body.plan.wheels]
        self._velocity = STILL
        self.wandering = False
        """Whether a lost robot's request has been checked against the zones under every hypothesis."""
        self.emergency = ""
        """Why the emergency stop is latched, until it is reset to nothing."""

    def compile(self, other_scans: bool) -> None:
        """`other_scans` is whether a node or another program may publish some."""
        scratch = Surroundings(1.0)
        messages = {sensor.message for sensor in self._sensors.values()}
        if Scan in messages or other_scans:
            scratch.add_scan("", BLANK_SCAN, ORIGIN, np.zeros(len(BLANK_SCAN.ranges)))
        if self.sights:
            compile_sight()
        if Sonar in messages:
            scratch.add_echoes("sonar", Sonar((0,), (ORIGIN,), (0.5,), 0.1), ORIGIN, 1.0)
        self.zones.compile()
        scratch.gap(ORIGIN, self._body.outline(self._body.start), 1.0)

    def add_scan(self, source: str, scan: Scan, pose: Pose2D, shape: Shape) -> None:
        """Take in the scan that the source's sight has last looked at, if it has one."""
        if (sight := self.sights.get(source)) is None:
            self.surroundings.add_scan(source, scan, pose)
            return
        margin = self._plan.margin
        scan, hidden = sight.usable(scan, margin)
        self.surroundings.add_scan(source, scan, pose, hidden)
        self._unseen_walls.place("map", walls := sight.unseen_walls())
        # A wall that runs through the robot shows that the pose is wrong.
        if len(walls) and self._unseen_walls.gap(pose, self._body.outline(shape), 0.0)[0] < -margin / 2:
            self._unseen_walls.place("map", NO_POINTS)

    def obstacles(self, pose: Pose2D) -> Floats:
        """The points that it keeps its margin from, as seen from the base at odometry's `pose`."""
        points = np.concatenate([self.surroundings.points(), self._unseen_walls.points()])
        return transform(relative(pose, ORIGIN), points)

    def top_speed(self, direction: float) -> float:
        """The m/s that it allows along a bearing."""
        return self._limits.speed if self._watches(direction) else min(self._limits.speed, self._plan.blind_speed)

    def filter(
        self,
        requests: Mapping[str, Any],
        pose: Pose2D,
        shape: Shape,
        stop: str,
        dt: float,
        by_hand: bool = False,
        margin: float = inf,
    ) -> Verdict:
        """`pose` is odometry's. `stop` is a reason to make everything safe, such as a stale sensor.

        Requests that are made `by_hand` have an operator's eyes behind them. A `margin` under the robot's own
        is granted only at a creep: it is for the last centimetres into a dock.
        """
        self.doubt = "" if by_hand else self._doubt(requests)
        stop = self.emergency or stop or _not_finite(requests) or self.doubt
        if stop:
            self._velocity = STILL
            safe = dict.fromkeys(self._channels, 0.0)
            return Verdict(STILL, (0.0,) * len(shape), safe, dict.fromkeys(requests, stop), stop)
        vetoes: dict[str, str] = {}
        wanted, limits = self._limit_base(requests.get("base"), vetoes), self._limits
        if margin < self._plan.margin:
            wanted, margin = within_speed(wanted, DOCKING_SPEED, DOCKING_TURN_RATE), max(margin, 0.0)
        wanted, astray = self._limit_by_zones(pose, wanted, by_hand, vetoes)
        velocity = within_acceleration(self._velocity, wanted, limits, dt)
        velocity, drop = self._limit_contact(velocity, dt, vetoes)
        motion = self._limit_wheels(shape, (*velocity, *self._limit_joints(requests, shape)), vetoes)

        def crawl() -> list[float]:
            return [*within_speed(wanted, CRAWL * limits.speed, CRAWL * limits.turn_rate), *motion[3:]]

        share, obstacle, bearing = 1.0, "", None
        for protective in self._stops if any(motion) else ():
            allowed, in_the_way = protective.allowed_share(pose, shape, motion, crawl, margin)
            if allowed < share:
                share, obstacle, bearing = allowed, in_the_way, None if allowed else protective.bearing
        held = drop or astray if share else obstacle
        if obstacle:
            moving = [
                "base",
                *(name for name, shapes in zip(self._body.joints, self._body.shaping, strict=True) if shapes),
            ]
            vetoes |= {name: f"{'slowed' if share else 'stopped'}: {obstacle}" for name in moving if name in requests}
            motion = self._scaled(motion, share)
        self._velocity = (motion[0], motion[1], motion[2])
        self.cliff.moved(self._velocity, dt)
        self.bumper.moved(self._velocity, dt)
        return Verdict(self._velocity, motion[3:], self._tools(requests, vetoes), vetoes, held, bearing)

    def _doubt(self, requests: Mapping[str, Any]) -> str:
        """The base may turn, or leave a doubtful view behind, which also tries it. A tool needs all of the view."""
        for topic, sight in self._needed.items():
            if not sight.impaired:
                continue
            if any(requests.get(tool) for tool in self._channels) and (why := sight.untried()):
                return f"'{topic}' {why}"
            base = requests.get("base")
            if base and (base.vx or base.vy) and (why := sight.untried(atan2(base.vy, base.vx))):
                return f"'{topic}' {why}"
        return ""

    def _limit_by_zones(
        self, pose: Pose2D, wanted: Velocity, by_hand: bool, vetoes: dict[str, str]
    ) -> tuple[Velocity, str]:
        if not self.zones:
            return wanted, ""
        if self.zones.trespassing:
            self.zones.see(self.surroundings.points())
        if self.wandering and self.zones.lost:
            self.zones.origin = None
        wanted, veto, held = self.zones.limited(pose, wanted, by_hand or self.wandering)
        if veto:
            vetoes["base"] = veto
        return wanted, held

    def _limit_contact(self, velocity: Velocity, dt: float, vetoes: dict[str, str]) -> tuple[Velocity, str]:
        """What a drop and the bumper leave of a velocity, and why the base is held, if it is."""
        if not (why := self.cliff.objection(velocity, dt) or self.bumper.objection(velocity)):
            return velocity, ""
        travel, turn = (velocity[0], velocity[1], 0.0), (0.0, 0.0, velocity[2])
        if any(travel) and not (self.cliff.objection(travel, dt) or self.bumper.objection(travel)):
            vetoes["base"] = f"slowed: no turning while {why}"
            return travel, ""
        vetoes["base"] = f"stopped: {why}"
        return STILL if self.bumper.objection(turn) else turn, why

    def _watches(self, direction: float) -> bool:
        for sight in self._needed.values():
            if sight.impaired and not sight.watches(direction):
                return False
        return self.surroundings.watches(direction)

    def _limit_base(self, request: Twist | None, vetoes: dict[str, str]) -> Velocity:
        if request is None:
            return STILL
        wanted = (float(request.vx), float(request.vy), float(request.omega))
        if wanted[1] and not self._body.holonomic and self._body.rigid:
            wanted, vetoes["base"] = (wanted[0], 0.0, wanted[2]), "slowed: this base cannot move sideways"
        limits, speed, why = self._limits, self._limits.speed, "over the speed limit"
        if (wanted[0] or wanted[1]) and not self._watches(atan2(wanted[1], wanted[0])):
            speed, why = min(speed, self._plan.blind_speed), "no sensor looks that way"
        if (allowed := within_speed(wanted, speed, limits.turn_rate)) != wanted:
            vetoes["base"] = f"slowed: {why}"
        return allowed

    def _limit_joints(self, requests: Mapping[str, Any], shape: Shape) -> list[float]:
        if requests.keys().isdisjoint(self._body.joints):
            return [0.0] * len(shape)
        rates = []
        joints = zip(shape, self._body.plan.joints.items(), self._body.shaping, strict=True)
        for position, (name, joint), shapes in joints:
            if rate := float(requests.get(name, 0.0)):
                room = joint.range[1] - position if rate > 0 else position - joint.range[0]
                # Wheels that rolled on after their joint had hit its stop would fight the linkage.
                top = min(joint.top_rate(position), room / END_STOP) if shapes else joint.top_rate(position)
                rate = clamp(rate, top) if room > 0 else 0.0
            rates.append(rate)
        return rates

    def _limit_wheels(self, shape: Shape, motion: tuple[float, ...], vetoes: dict[str, str]) -> tuple[float, ...]:
        load = max(map(truediv, self._body.wheel_loads(shape, motion), self._top_speeds))
        if load <= 1:
            return motion
        vetoes["base"] = "slowed: a wheel is at its limit"
        return self._scaled(motion, 1 / load)

    def _scaled(self, motion: tuple[float, ...], share: float) -> tuple[float, ...]:
        """Everything that moves the footprint, slowed together."""
        moves = (True, True, True, *self._body.shaping)
        return tuple(rate * share + 0.0 if moving else rate for rate, moving in zip(motion, moves, strict=True))

    def _tools(self, requests: Mapping[str, Any], vetoes: dict[str, str]) -> dict[str, float]:
        tools = {}
        for name, channel in self._channels.items():
            tools[name] = min(max(float(requests[name]), 0.0), 1.0) if name in requests else 0.0
            if tools[name] and channel.needs_motion and not any(self._velocity):
                tools[name], vetoes[name] = 0.0, "off while the base stands still"
        return tools


def _not_finite(requests: Mapping[str, Any]) -> str:
    for channel, value in requests.items():
        if not isfinite(value.vx + value.vy + value.omega if isinstance(value, Twist) else value):
            return f"the request for '{channel}' is not finite"
    return ""

"""Model predictive path integral control (Williams et al., 2017), with simpler controllers among its samples."""

from functools import lru_cache
from itertools import product
from math import ceil, exp, hypot, sqrt

import numpy as np

from trundle.body import Body
from trundle.config.robot import Robot
from trundle.control.guard.limits import within_speed
from trundle.control.tracking.approach import GAIN
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, clamp, relative, transform, wrap
from trundle.messages import Twist
from trundle.planners.clearance import footprint_gaps, stoppable_share
from trundle.planners.controller import NOTHING, Controller, Situation
from trundle.planners.course import ALONG, GEAR, YAW, Course
from trundle.planners.known_map import KnownMap
from trundle.planners.mppi.footprint import Footprint, Singles, field_of, footprint_of
from trundle.planners.mppi.motion import Model, sidestep_time
from trundle.planners.mppi.passing import between_walls, runs_into
from trundle.planners.mppi.pursuit import BRAKING, milestones, pursue
from trundle.planners.mppi.rollouts import BOUND, CHECK_EVERY, LANES, Costs, score
from trundle.planners.mppi.sampling import Sampler, finalists_of, shifted

SIGHT, HORIZON = 4.2, (2.2, 4.5)
"""Metres that the horizon covers at full speed, and the least and most seconds that it may be."""
LONGEST = 7.0
"""Seconds of horizon with people about, in which one walks as far as they are tracked."""
ALLOWANCE = 0.008
"""Metres kept beyond the guard's margin, for the error of the footprint's tables."""
SAME_SHAPE = 0.004
"""Metres to which the outline is rounded, so that a joint's jitter does not have its table made again."""
TEMPERATURE = 0.03
"""Seconds of cost over which a rollout's weight falls by e."""
AS_GOOD = 0.01
"""Seconds by which the mean may cost more than the best rollout, and still be taken for its smoothness."""
RESTING = 0.03
"""Seconds that moving must gain over standing still, so that a base that waits does not fidget."""
WAITING = 0.8, 0.08
"""A plan whose first so many seconds go at under so many m/s is a wait."""
ON_THE_LANE = 4.0
"""`Costs.astray` where the course is the job: along a wall the base then slows, rather than veer off for room."""
CREEP = 0.15
"""m/s that is allowed however near the course's end is."""
PURSUITS = np.array(
    [(1, 0, 0), (1, 0, 1), (0.5, 0, 1), (0.6, 0, 0), (0.3, 0, 0), (0.6, 0.04, 1), (0.6, -0.04, 1)]
    + [(1, side * aside, 0) for aside, side in product((0.15, 0.4, 0.8, 1.4), (1, -1))]
)
"""A share of the speed, metres to the left of the course, and whether to stop at its corners."""


class Mppi(Controller):
    """It tries `rollouts` sequences of `steps` commands on each tick. `side` is the one to which it keeps."""

    avoids = True

    def __init__(self, rollouts: int = 384, steps: int = 36, side: str = "right") -> None:
        if side not in ("right", "left"):
            raise ValueError(f'`side` is {side!r}; give "right" or "left"')
        for name, count, least, most in (("rollouts", rollouts, 128, 20_000), ("steps", steps, 24, 200)):
            if not (isinstance(count, int) and least <= count <= most):
                raise ValueError(f"`{name}` is {count!r}; give a whole number from {least} to {most:,}")
        self._blocks, self._steps = ceil(rollouts / LANES), CHECK_EVERY * ceil(steps / CHECK_EVERY)
        self._side = 1.0 if side == "right" else -1.0
        self.reset()

    def prepare(self, known: KnownMap, body: Body, robot: Robot) -> None:
        self._limits, self._guard, self._holonomic = robot.limits, robot.guard, body.holonomic
        self._lag = max(robot.guard.reaction / 2, 1e-3)  # the rest of the reaction is the sensors' delay
        self._loads = _loads(body)
        costs = Costs(robot.guard.margin + ALLOWANCE)
        self.costs = costs._replace(side=self._side * costs.side)
        self._sampler = Sampler(self._blocks, self._steps, body.holonomic)
        self._styles = lru_cache(maxsize=4)(self._styles_at)
        self._model = lru_cache(maxsize=4)(self._model_at)
        self._footprint = lru_cache(maxsize=4)(self._footprint_of)
        course, walker = Course([ORIGIN, (1.0, 0.0, 0.0)]).rows, np.array([[0.5, 0.0, 0.0, 0.0, 0.2]])
        outline = body.outline(body.start)
        self.steer(
            Situation([], ORIGIN, Twist(), 0.5, 0.1, np.ones((1, 2)), False, outline, walker, course)
        )  # compiles
        self.reset()

    def reset(self) -> None:
        self._command = 0.0, 0.0, 0.0
        self._plan: Singles | None = None
        self._pose, self._dt, self._idle = ORIGIN, 0.0, 0.0

    def steer(self, situation: Situation) -> Twist:
        pose, outline, velocity = situation.pose, situation.outline, situation.velocity
        inverse, body = relative(pose, ORIGIN), self._footprint(((outline / SAME_SHAPE).round() * SAME_SHAPE).tobytes())
        points, rows = transform(inverse, situation.obstacles), _seen_from(pose, situation.course)
        people, seen = np.empty((0, BOUND + 1)), situation.people.copy()
        if len(seen):
            seen[:, :2] = transform(inverse, situation.people[:, :2])
            seen[:, 2:4] = transform((0.0, 0.0, inverse[2]), situation.people[:, 2:4])
            people, rows = between_walls(seen, points, rows, body, situation.speed_limit, self.costs)
        model = self._model(situation.speed_limit, situation.rear_speed, bool(len(people)))
        motion = np.array([velocity.vx, velocity.vy, velocity.omega, *self._last_command(situation)])
        styles = self._styles(situation.speed_limit, situation.exact)
        pursuit = pursue(rows, styles[:1], model, motion, self._lag, self._steps)[0]
        self._idle = self._idle + situation.dt if len(rows) > 1 and not any(self._command) else 0.0
        disturbed = self._meets(pursuit, people, body, float(model.dt))
        if disturbed or situation.held or self._idle > 0.5 or not self._is_roomy(pursuit, outline, points, situation):
            if not disturbed:  # it must come to the end slowly, unless it has someone to get away from
                left = float(rows[-1, ALONG] - rows[0, ALONG])
                braking = max(min(GAIN * left, sqrt(BRAKING * self._limits.acceleration * left)), CREEP)
                model = model._replace(speed=min(model.speed, np.float32(braking)))
            plan = self._optimise(rows, styles, model, motion, body, points, people, situation)
        else:
            plan = pursuit[:, :3].astype(np.float32)
        self._plan, self._pose, self._dt = plan, pose, float(model.dt)
        first = [0.0, 0.0, 0.0] if disturbed and self._waits(plan, body.radius, situation) else plan[0].tolist()
        self._command = self._allowed(first, motion[3:].tolist(), situation, points, seen)
        return Twist(*self._command)

    def expected(self) -> Floats:
        if self._plan is None:
            return NOTHING
        vx, vy, omega = self._plan.T * self._dt
        places = np.cumsum((vx + 1j * vy) * np.exp(1j * (np.cumsum(omega) - omega / 2)))
        return transform(self._pose, np.append(0, places[2::3]).astype(complex)[:, None].view(float))

    def _model_at(self, speed: float, rear_speed: float, company: bool = False) -> Model:
        """The base under a speed limit, in steps that make the horizon suit that speed."""
        limits, horizon = self._limits, min(max(SIGHT / speed, HORIZON[0]), HORIZON[1])
        if company:  # a slow base must see a walker coming in time to step aside
            horizon = max(horizon, min(1.5 * sidestep_time(float(speed), limits.turn_rate), LONGEST))
        dt = horizon / self._steps
        steps, response = (limits.acceleration * dt, limits.turn_acceleration * dt), 1 - exp(-dt / self._lag)
        values = dt, speed, min(speed, rear_speed), limits.turn_rate, *steps, response, self._holonomic, *self._loads
        return Model(*np.array(values, np.float32))

    def _optimise(
        self,
        rows: Floats,
        styles: Floats,
        model: Model,
        motion: Floats,
        body: Footprint,
        points: Floats,
        people: Floats,
        situation: Situation,
    ) -> Singles:
        """One step of MPPI from the last tick's plan. All is in the base's frame."""
        elapsed = situation.dt
        costs = self.costs._replace(against=0.0) if (rows[:15, GEAR] < 0).any() else self.costs
        if situation.exact and not len(people):
            costs = costs._replace(astray=ON_THE_LANE)
        within = body.radius + costs.least + costs.comfort
        field = field_of(points, min(float(model.speed * model.dt) * self._steps, SIGHT), within)
        self.problem = world = motion, model, costs, body, field, people, milestones(rows, model)
        """What `score` was last given, so that a benchmark can set a peer the same."""
        pursuits = pursue(rows, styles, model, motion, self._lag, self._steps)
        if self._plan is None:
            self._plan, self._dt, elapsed = pursuits[0, :, :3].astype(np.float32), float(model.dt), 0.0
        last = shifted(self._plan, elapsed / self._dt, float(model.dt) / self._dt)
        commands = self._sampler.draw(last, pursuits, model)
        totals = score(commands, *world)
        # Rollouts that pass on either side of something have a mean that hits it, so the mean is tried too.
        finalists = finalists_of(commands, totals, TEMPERATURE)
        finals = score(finalists, *world)
        if len(people) and totals[0] <= finals.min() + RESTING:
            return self._sampler.rollout(commands, 0)
        return self._sampler.rollout(finalists, int((finals <= finals.min() + AS_GOOD).argmax()))

    def _footprint_of(self, outline: bytes) -> Footprint:
        return footprint_of(np.frombuffer(outline).reshape(-1, 4).copy(), self.costs.least + self.costs.comfort)

    def _styles_at(self, speed: float, exact: bool) -> Floats:
        """The turn rate is as modest as the speed is, down to half of the limit."""
        limits = self._limits
        rate = np.full(len(PURSUITS), limits.turn_rate * min(max(speed / limits.speed, 0.5), 1.0))
        return np.column_stack([speed * PURSUITS[:, 0], rate, PURSUITS[:, 1], np.maximum(PURSUITS[:, 2], exact)])

    def _last_command(self, situation: Situation) -> tuple[float, float, float]:
        """The guard or a parent may have cut it, so it is held to what the base's velocity bears out."""
        velocity, (vx, vy, omega), behind = situation.velocity, self._command, 2 * self._lag + situation.dt
        if situation.held:
            return 0.0, 0.0, 0.0
        linear, turning = self._limits.acceleration * behind, self._limits.turn_acceleration * behind
        return (
            velocity.vx + clamp(vx - velocity.vx, linear),
            velocity.vy + clamp(vy - velocity.vy, linear) if self._holonomic else 0.0,
            velocity.omega + clamp(omega - velocity.omega, turning),
        )

    def _meets(self, pursuit: Floats, people: Floats, body: Footprint, dt: float) -> bool:
        """Whether a rollout comes within anyone's berth."""
        if not len(people):
            return False
        times = dt * np.arange(1, len(pursuit) + 1)[:, None]
        x, y = (people[:, axis] + people[:, 2 + axis] * times - pursuit[:, 3 + axis, None] for axis in (0, 1))
        return bool((np.hypot(x, y) - people[:, 4]).min() < body.radius + self.costs.berth + abs(self.costs.side))

    def _is_roomy(self, pursuit: Floats, outline: Floats, points: Floats, situation: Situation) -> bool:
        """Whether a rollout keeps so clear that nothing would be gained by sampling."""
        costs = self.costs
        roomy = costs.least + costs.comfort
        nearness = (
            roomy - footprint_gaps(np.ascontiguousarray(pursuit[:, 3:]), outline, points, roomy)
        ) / costs.comfort
        if not (nearest := nearness.max()) or len(situation.course) == 1:
            return True
        hasty = (np.hypot(pursuit[:, 0], pursuit[:, 1]) * nearness**2).max() > costs.crawl
        return bool(nearest < (0.95 if situation.exact else 0.6) and not hasty)

    def _waits(self, plan: Singles, radius: float, situation: Situation) -> bool:
        """Whether a plan begins by waiting, so that what it asks for now is only noise."""
        vx, vy, omega = plan[: ceil(WAITING[0] / self._dt)].mean(axis=0).tolist()
        least = min(WAITING[1], situation.speed_limit / 3)
        return max(hypot(vx, vy), radius * abs(omega), hypot(*self._command[:2])) < least

    def _allowed(
        self, wanted: list[float], last: list[float], situation: Situation, points: Floats, people: Floats
    ) -> tuple[float, float, float]:
        """A tick's share of the way to the plan's first command, and of that what the guard would let through."""
        limits, share = self._limits, min(situation.dt / self._dt, 1.0)
        change = hypot(wanted[0] - last[0], wanted[1] - last[1]) / (limits.acceleration * self._dt)
        linear = min(share / max(change, 1e-9), 1.0)
        vx, vy = (old + linear * (new - old) for old, new in zip(last[:2], wanted[:2], strict=True))
        omega = last[2] + clamp(wanted[2] - last[2], limits.turn_acceleration * situation.dt)
        top = situation.speed_limit if -vx <= abs(vy) else min(situation.speed_limit, situation.rear_speed)
        vx, vy, omega = twist = within_speed((vx, vy, omega), top, limits.turn_rate)
        if max(hypot(vx, vy), abs(omega)) < 1e-4:
            return 0.0, 0.0, 0.0
        stopping = self._guard.reaction, max(hypot(vx, vy) / limits.acceleration, abs(omega) / limits.turn_acceleration)
        if len(people) and runs_into(twist, situation.outline, people, sum(stopping)):
            return 0.0, 0.0, 0.0
        share = stoppable_share(twist, situation.outline, points, self._guard.margin, stopping)
        return vx * share, vy * share + 0.0, omega * share


def _loads(body: Body) -> list[float]:
    """The share of its top speed that the busiest wheel needs, for a unit of vx, of vy and of ω."""
    tops = [wheel.max_speed for wheel in body.plan.wheels]
    motions = np.eye(3, 3 + len(body.joints)).tolist()
    return [float(np.divide(body.wheel_loads(body.start, motion), tops).max()) for motion in motions]


def _seen_from(pose: Pose2D, course: Floats) -> Floats:
    rows = course.copy()
    rows[:, :2] = transform(relative(pose, ORIGIN), rows[:, :2])
    rows[:, YAW] += wrap(rows[0, YAW] - pose[2]) - rows[0, YAW]
    return rows

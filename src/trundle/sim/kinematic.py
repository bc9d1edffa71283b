"""The default simulator: motors lag, wheels slip, contact stops the robot, and it can fall over a drop."""

from collections.abc import Iterator, Sequence
from math import exp, sqrt

import numpy as np

from trundle.body.body import Shape
from trundle.control.segments import signed_gap
from trundle.geometry.polygons import edges
from trundle.geometry.poses import Floats, Pose2D, advance, clamp, compose
from trundle.messages.base import SECOND
from trundle.sim.motion import Simulator, State

RELEASE = 0.005
"""Metres by which the robot must come free before another touch counts as a new collision."""


class Kinematic(Simulator):
    """The encoders count what the motors do, so they miss the wheels' gain, noise and slip."""

    def install(self, start: Pose2D) -> None:
        self._physics, random, wheels = self.setup.physics, self.random, self.body.plan.wheels
        self._top_speeds = [float(wheel.max_speed) for wheel in wheels]
        self._dead_bands = [self._physics.dead_band / wheel.radius for wheel in wheels]
        self._radii = [wheel.radius for wheel in wheels]
        gains = random.normal(1.0, self._physics.wheel_gain, len(wheels)) * self._physics.wheel_size
        self._sideways_grip = float(random.normal(*self._physics.sideways_grip))
        self._turning_grip = float(random.normal(*self._physics.turning_grip))
        # A generator of their own, so that these flaws change nothing for a robot without them.
        self._tracks = random.spawn(1)[0]
        self._gains: list[float] = (gains * self._tracks.normal(*self._physics.speed_scale)).tolist()
        self._turn_shift: list[float] = self._tracks.normal(0.0, self._physics.turn_shift, 2).tolist()
        self._sliding = 0.0
        self._earlier = self.setup.left.elapsed / SECOND if self.setup.left else 0.0
        self._rim = edges(brink) if (brink := self.setup.world.brink()) else None
        self._speeds, self._rates = [0.0] * len(wheels), [0.0] * len(self.body.joints)
        self._ranges = [joint.range for joint in self.body.plan.joints.values()]
        self._touching = False
        self._gap = super().clearance(start, self.first_shape)

    def clearance(self, pose: Pose2D, shape: Shape) -> float:
        """Finding contact has measured it already."""
        return self._gap

    def advance(self, state: State, time: float, wheel_speeds: Floats, joint_rates: Sequence[float]) -> State:
        dt = time - state.time
        lag = max(self._physics.motor_lag, 1e-9)
        if any(self.body.shaping):
            joint_rates = self._linkage_rates(state, joint_rates, lag, dt)
        turning = self._spin_up(self._speeds, wheel_speeds.tolist(), self._top_speeds, self._dead_bands, lag, dt)
        rolling = self._rolling(turning, dt)
        if self.setup.world.slippery:
            rolling = [speed * grip for speed, grip in zip(rolling, self._grips(state), strict=True)]
        vx, vy, omega, *rates = self.body.motion(state.shape, rolling, joint_rates).tolist()
        vy, omega = vy * self._sideways_grip, omega * self._turning_grip
        vx, vy, omega = (0.0, 0.0, 0.0) if self.fallen else self._over_ground(time, vx, vy, omega, dt)
        pose = advance(state.pose, vx * dt, vy * dt, omega * dt)
        if shape := state.shape:
            joints = zip(shape, rates, self._ranges, strict=True)
            shape = tuple([min(max(position + rate * dt, low), high) for position, rate, (low, high) in joints])
        self._gap = super().clearance(pose, shape)
        if self._gap <= self._physics.contact:
            self.collisions += not self._touching
            self._touching = True
            if self._gap <= (staying := super().clearance(state.pose, state.shape)):
                pose, self._gap, vx, vy, omega = state.pose, staying, 0.0, 0.0, 0.0
                jammed = zip(state.shape, shape, self.body.shaping, strict=True)
                shape = tuple(old if shapes else new for old, new, shapes in jammed)
        elif self._gap > self._physics.contact + RELEASE:
            self._touching = False
        if self._rim is not None and not self.fallen and signed_gap(*pose[:2], self._rim) > -self._physics.tipping:
            self.fallen, self.collisions = True, self.collisions + 1
        angles = state.wheel_angles.tolist()
        for wheel, speed in enumerate(turning):
            angles[wheel] += speed * dt
        return State(time, pose, shape, np.array(angles), (vx, vy, omega))

    def _spin_up(
        self, speeds: list[float], wanted: Sequence[float], tops: list[float], bands: list[float], lag: float, dt: float
    ) -> list[float]:
        """Move `speeds` on through a first-order lag, and return their means over the step. `bands` are dead."""
        means, kept, unloaded = [], exp(-dt / lag), 1 - self._physics.motor_load
        for i, speed in enumerate(speeds):
            asked = wanted[i] * unloaded
            target = clamp(asked, tops[i]) if abs(asked) >= bands[i] else 0.0
            means.append(target + (speed - target) * lag / dt * (1 - kept))
            speeds[i] = target + (speed - target) * kept
        return means

    def _rolling(self, turning: list[float], dt: float) -> list[float]:
        """The wheels' speeds over the ground. Plain numbers beat arrays at this size."""
        noise, slip, rolling = self._physics.wheel_noise, self._physics.wheel_slip, []
        lucks = self.random.standard_normal(len(turning) * (2 if slip else 1)).tolist()
        for i, speed in enumerate(turning):
            speed = speed * self._gains[i] * (1.0 + noise * lucks[i])
            if slip:
                speed += sqrt(slip * abs(speed) / (self._radii[i] * dt)) * lucks[len(turning) + i]
            rolling.append(speed)
        return rolling

    def _grips(self, state: State) -> Iterator[float]:
        """The share of its travel that each wheel makes on the floor under it."""
        frames = self.body.frames(state.shape)
        for wheel in self.body.plan.wheels:
            x, y, _ = compose(compose(state.pose, frames[wheel.link]), (*wheel.position, 0.0))
            yield min((one.grip for one in self.setup.world.slippery if one.under((x, y), state.time)), default=1.0)

    def _linkage_rates(self, state: State, wanted: Sequence[float], lag: float, dt: float) -> list[float]:
        """The joints' rates, where the drives that move the footprint lag and saturate as the wheels' do."""
        joints = zip(self.body.plan.joints.values(), state.shape, strict=True)
        tops = [float(joint.top_rate(position)) for joint, position in joints]
        lagged = self._spin_up(self._rates, wanted, tops, [0.0] * len(tops), lag, dt)
        return [slow if shapes else rate for slow, rate, shapes in zip(lagged, wanted, self.body.shaping, strict=True)]

    def _over_ground(self, time: float, vx: float, vy: float, omega: float, dt: float) -> tuple[float, float, float]:
        """The velocity that the wheels would give, after a draining battery, skids and the shifts of turning."""
        physics = self._physics
        if physics.sag:
            charge = (1 - physics.sag) ** ((time + self._earlier) / 60)
            vx, vy, omega = vx * charge, vy * charge, omega * charge
        if physics.skid:
            if (vx - self._sliding) * self._sliding < 0:
                vx = self._sliding + (vx - self._sliding) * dt / (physics.skid + dt)
            self._sliding = vx
        if physics.turn_shift or physics.turn_scatter:
            scatter = physics.turn_scatter * sqrt(abs(omega) / dt)
            vx += self._turn_shift[0] * abs(omega) + scatter * self._tracks.standard_normal()
            vy += self._turn_shift[1] * abs(omega) + scatter * self._tracks.standard_normal()
        return vx, vy, omega

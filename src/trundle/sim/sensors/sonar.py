from math import ceil, cos, hypot, inf, sin

import numpy as np

from trundle.config.sensors.sonar import SonarSensor
from trundle.geometry.poses import Floats, Pose2D, compose
from trundle.jit import kernel
from trundle.messages import Message, Sonar
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model

RAYS = 31
"""To a cone. Each has a twin just beside it, and the two ranges give the slope of what they hit."""
TWIN = 1e-5
BEND = 0.5
"""Radians by which a surface must turn between two rays to count as a corner."""


class SonarArray(Model[SonarSensor]):
    def install(self) -> None:
        spec = self.spec
        count = len(spec.mounts)
        turns = ceil(count / spec.together)
        self._turns = [tuple(range(first, count, turns)) for first in range(turns)]
        self._fired = 0
        # One more ray each side tells a corner from a face that merely leaves the cone.
        angles = np.arange(-(RAYS // 2) - 1, RAYS // 2 + 2) * spec.half_angle / (RAYS // 2)
        self._angles = np.column_stack([angles, angles + TWIN]).ravel()
        self._furthest = np.full(len(self._angles), spec.range[1])
        self._true_mounts = [spec.true_mount(mount) for mount in spec.mounts]

    def measure(self, state: State, stamp: int) -> Message:
        spec = self.spec
        cones = self._turns[self._fired % len(self._turns)]
        self._fired += 1
        mounts = tuple([spec.mounts[cone] for cone in cones])
        ranges = tuple([self._listen(compose(state.pose, self._true_mounts[cone])) for cone in cones])
        return Sonar(cones, mounts, ranges, spec.half_angle, spec.range[0], stamp=stamp)

    def _listen(self, pose: Pose2D) -> float:
        spec = self.spec
        near, far = spec.range
        rays, ranges = _fan(self._angles, pose), self._furthest.copy()
        self.scene.cast(rays, ranges)
        echo = _first_echo(rays, ranges, far, spec.incidence, spec.corner_range)
        noise, luck = self.random.standard_normal(), self.random.random()
        return inf if luck < spec.lost_echoes else max(echo + spec.noise * noise, near)


@kernel
def _fan(angles: Floats, pose: Pose2D) -> Floats:
    rays = np.empty((len(angles), 4))
    for i in range(len(angles)):
        rays[i, 0], rays[i, 1] = pose[0], pose[1]
        rays[i, 2], rays[i, 3] = cos(pose[2] + angles[i]), sin(pose[2] + angles[i])
    return rays


@kernel
def _first_echo(rays: Floats, ranges: Floats, far: float, incidence: float, corner_range: float) -> float:
    """The nearest hit that is square enough, or on a corner that is near enough."""
    count = len(ranges) // 2
    along_x, along_y = np.zeros(count), np.zeros(count)
    for i in range(count):
        a, b = 2 * i, 2 * i + 1
        dx, dy = ranges[b] * rays[b, 2] - ranges[a] * rays[a, 2], ranges[b] * rays[b, 3] - ranges[a] * rays[a, 3]
        length = hypot(dx, dy)
        if ranges[a] < far and length > 0:
            along_x[i], along_y[i] = dx / length, dy / length
    echo = inf
    for i in range(1, count - 1):
        distance = ranges[2 * i]
        if distance >= min(far, echo):
            continue
        heard = abs(along_x[i] * rays[2 * i, 2] + along_y[i] * rays[2 * i, 3]) <= sin(incidence)
        if not heard and distance <= corner_range:
            for j in (i - 1, i + 1):
                dx = ranges[2 * j] * rays[2 * j, 2] - distance * rays[2 * i, 2]
                dy = ranges[2 * j] * rays[2 * j, 3] - distance * rays[2 * i, 3]
                bends = along_x[i] * along_x[j] + along_y[i] * along_y[j] < cos(BEND)
                breaks = abs(along_x[i] * dy - along_y[i] * dx) > sin(BEND) * hypot(dx, dy)
                heard = heard or bends or breaks
        if heard:
            echo = distance
    return echo

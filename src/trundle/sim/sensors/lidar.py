from math import cos, sin, tau

import numpy as np
from numpy.typing import NDArray

from trundle.config.sensors.lidar import LidarSensor
from trundle.geometry.poses import Floats, Pose2D, compose
from trundle.jit import kernel
from trundle.messages import Message, Scan
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model

Singles = NDArray[np.float32]


class Lidar(Model[LidarSensor]):
    def install(self) -> None:
        spec = self.spec
        self._step = spec.span / (spec.beams if spec.span > tau - 1e-3 else spec.beams - 1)
        angles = -spec.span / 2 + self._step * np.arange(spec.beams)
        self._directions = np.column_stack([np.cos(angles), np.sin(angles)])
        self._offset = self.random.normal(0.0, spec.offset)

    def measure(self, state: State, stamp: int) -> Message:
        spec = self.spec
        ranges = np.full(spec.beams, spec.range[1])
        self.scene.cast(_fan(self._directions, compose(state.pose, spec.mount)), ranges)
        noise = self.random.standard_normal(spec.beams, dtype=np.float32)
        lost = self.random.random(spec.beams, dtype=np.float32)
        readings = _read(ranges, noise, lost, *spec.range, self._offset, spec.noise, spec.lost_beams)
        return Scan(readings, -spec.span / 2, self._step, spec.mount, stamp=stamp)


@kernel
def _fan(directions: Floats, pose: Pose2D) -> Floats:
    rays, c, s = np.empty((len(directions), 4)), cos(pose[2]), sin(pose[2])
    for i in range(len(rays)):
        rays[i, 0], rays[i, 1] = pose[0], pose[1]
        rays[i, 2], rays[i, 3] = (
            c * directions[i, 0] - s * directions[i, 1],
            s * directions[i, 0] + c * directions[i, 1],
        )
    return rays


@kernel
def _read(
    ranges: Floats, noise: Singles, luck: Singles, near: float, far: float, offset: float, spread: float, lost: float
) -> Singles:
    readings = np.empty(len(ranges), np.float32)
    for i in range(len(ranges)):
        returned = near <= ranges[i] < far and luck[i] >= lost
        readings[i] = ranges[i] + offset + spread * noise[i] if returned else np.inf
    return readings

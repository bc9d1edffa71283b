"""What each kind of sensor would read in a given state."""

from abc import ABC, abstractmethod
from math import tau
from typing import Any, Generic, TypeVar

import numpy as np

from trundle.config import sensors as specs
from trundle.config.robot import Robot
from trundle.geometry.poses import compose, transform
from trundle.messages import Imu, Joints, Message, Scan, Wheels
from trundle.sim.motion import State
from trundle.sim.scene import Scene

Spec = TypeVar("Spec", bound=specs.Sensor)

GRAVITY = 9.80665


class Model(ABC, Generic[Spec]):
    """One sensor. Its flaws for the whole run are drawn in `install`."""

    def __init__(self, spec: Spec, robot: Robot, scene: Scene, random: np.random.Generator) -> None:
        self.spec, self.robot, self.scene, self.random = spec, robot, scene, random
        self.install()

    def install(self) -> None:
        pass

    @abstractmethod
    def measure(self, state: State, stamp: int) -> Message: ...


class Lidar(Model[specs.LidarSensor]):
    def install(self) -> None:
        spec = self.spec
        self._step = spec.span / (spec.beams if spec.span > tau - 1e-3 else spec.beams - 1)
        angles = -spec.span / 2 + self._step * np.arange(spec.beams)
        self._directions = np.column_stack([np.cos(angles), np.sin(angles)])
        self._offset = self.random.normal(0.0, spec.offset)
        self._rays = np.empty((spec.beams, 4))

    def measure(self, state: State, stamp: int) -> Message:
        spec = self.spec
        x, y, yaw = compose(state.pose, spec.mount)
        self._rays[:, :2] = x, y
        self._rays[:, 2:] = transform((0.0, 0.0, yaw), self._directions)
        ranges = np.full(spec.beams, spec.range[1])
        self.scene.cast(self._rays, ranges)
        lost = (ranges >= spec.range[1]) | (ranges < spec.range[0])
        lost |= self.random.random(spec.beams) < spec.lost_beams
        ranges += self.random.normal(self._offset, spec.noise, spec.beams)
        ranges[lost] = np.inf
        return Scan(ranges.astype(np.float32), -spec.span / 2, self._step, spec.mount, stamp=stamp)


class Inertial(Model[specs.ImuSensor]):
    def install(self) -> None:
        self._bias = self.random.normal(0.0, self.spec.gyro_bias, 3)

    def measure(self, state: State, stamp: int) -> Message:
        gx, gy, gz = (self._bias + self.random.normal(0.0, self.spec.gyro_noise, 3)).tolist()
        ax, ay, az = self.random.normal(0.0, self.spec.accel_noise, 3).tolist()
        accel = (state.acceleration[0] + ax, state.acceleration[1] + ay, GRAVITY + az)
        return Imu((gx, gy, gz + state.velocity[2]), accel, stamp=stamp)


class WheelEncoders(Model[specs.WheelSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        angles = (_quantise(angle, self.spec.resolution) for angle in state.wheel_angles.tolist())
        return Wheels(tuple(angles), stamp=stamp)


class JointEncoders(Model[specs.JointSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        positions = (_quantise(position, self.spec.resolution) for position in state.shape)
        return Joints(dict(zip(self.robot.body.joints, positions, strict=True)), stamp=stamp)


def _quantise(value: float, resolution: float) -> float:
    return round(value / resolution) * resolution if resolution else value


MODELS: dict[type[specs.Sensor], type[Model[Any]]] = {
    specs.LidarSensor: Lidar,
    specs.ImuSensor: Inertial,
    specs.WheelSensor: WheelEncoders,
    specs.JointSensor: JointEncoders,
}

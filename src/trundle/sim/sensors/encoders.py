from collections.abc import Sequence

from trundle.config.sensors.encoders import JointSensor, WheelSensor
from trundle.messages import Joints, Message, Wheels
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model


class WheelEncoders(Model[WheelSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        return Wheels(tuple(_quantised(state.wheel_angles.tolist(), self.spec.resolution)), stamp=stamp)


class JointEncoders(Model[JointSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        positions = _quantised(state.shape, self.spec.resolution)
        return Joints(dict(zip(self.setup.robot.body.joints, positions, strict=True)), stamp=stamp)


def _quantised(values: Sequence[float], resolution: float) -> Sequence[float]:
    return [round(value / resolution) * resolution for value in values] if resolution else values

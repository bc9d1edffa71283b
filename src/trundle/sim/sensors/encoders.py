from trundle.config.sensors.encoders import JointSensor, WheelSensor
from trundle.messages import Joints, Message, Wheels
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model


class WheelEncoders(Model[WheelSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        angles = (_quantise(angle, self.spec.resolution) for angle in state.wheel_angles.tolist())
        return Wheels(tuple(angles), stamp=stamp)


class JointEncoders(Model[JointSensor]):
    def measure(self, state: State, stamp: int) -> Message:
        positions = (_quantise(position, self.spec.resolution) for position in state.shape)
        return Joints(dict(zip(self.setup.robot.body.joints, positions, strict=True)), stamp=stamp)


def _quantise(value: float, resolution: float) -> float:
    return round(value / resolution) * resolution if resolution else value

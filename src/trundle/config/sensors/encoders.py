from trundle.config.schema import NonNegative
from trundle.config.sensors.base import Sensor
from trundle.messages import Joints, Wheels


class WheelSensor(Sensor, frozen=True, kw_only=True, tag="wheels"):
    message = Wheels

    resolution: NonNegative = 0.0


class JointSensor(Sensor, frozen=True, kw_only=True, tag="joints"):
    message = Joints

    resolution: NonNegative = 0.0

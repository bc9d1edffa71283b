"""The `[sensors.TOPIC]` tables of a robot file. Noise figures are standard deviations for the simulator."""

from math import tau
from typing import Annotated, ClassVar

import msgspec

from trundle.config.schema import NonNegative, Positive, Rate, Share, Table
from trundle.geometry.poses import ORIGIN, Pose2D
from trundle.messages import Imu, Joints, Message, Scan, Wheels


class Sensor(Table, frozen=True, kw_only=True, tag_field="kind"):
    """The guard stops the robot while a `required` sensor's newest reading is older than `max_age`."""

    message: ClassVar[type[Message]]

    rate: Rate
    max_age: Positive = 0.3
    required: bool = True
    delay: NonNegative = 0.0
    dropout: Share = 0.0


class LidarSensor(Sensor, frozen=True, kw_only=True, tag="lidar"):
    """A planar lidar whose beams spread evenly over `span`, centred on the mount's heading."""

    message = Scan

    beams: Annotated[int, msgspec.Meta(ge=2, le=20_000)]
    range: tuple[NonNegative, Positive]
    span: Annotated[float, msgspec.Meta(gt=0, le=6.2832)] = tau
    mount: Pose2D = ORIGIN
    noise: NonNegative = 0.0
    offset: NonNegative = 0.0
    lost_beams: Share = 0.0


class ImuSensor(Sensor, frozen=True, kw_only=True, tag="imu"):
    message = Imu

    gyro_bias: NonNegative = 0.0
    gyro_noise: NonNegative = 0.0
    accel_noise: NonNegative = 0.0


class WheelSensor(Sensor, frozen=True, kw_only=True, tag="wheels"):
    message = Wheels

    resolution: NonNegative = 0.0


class JointSensor(Sensor, frozen=True, kw_only=True, tag="joints"):
    message = Joints

    resolution: NonNegative = 0.0


AnySensor = LidarSensor | ImuSensor | WheelSensor | JointSensor

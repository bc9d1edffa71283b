from trundle.config.schema import NonNegative
from trundle.config.sensors.base import Sensor
from trundle.messages import Imu


class ImuSensor(Sensor, frozen=True, kw_only=True, tag="imu"):
    message = Imu

    gyro_bias: NonNegative = 0.0
    gyro_noise: NonNegative = 0.0
    accel_noise: NonNegative = 0.0

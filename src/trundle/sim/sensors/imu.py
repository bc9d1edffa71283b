from trundle.config.sensors.imu import ImuSensor
from trundle.messages import Imu, Message
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model

GRAVITY = 9.80665


class Inertial(Model[ImuSensor]):
    def install(self) -> None:
        self._bias = self.random.normal(0.0, self.spec.gyro_bias, 3)

    def measure(self, state: State, stamp: int) -> Message:
        gx, gy, gz = (self._bias + self.random.normal(0.0, self.spec.gyro_noise, 3)).tolist()
        ax, ay, az = self.random.normal(0.0, self.spec.accel_noise, 3).tolist()
        accel = (state.acceleration[0] + ax, state.acceleration[1] + ay, GRAVITY + az)
        return Imu((gx, gy, gz + state.velocity[2]), accel, stamp=stamp)

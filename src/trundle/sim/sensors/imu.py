from math import cos, dist, exp, sin, sqrt

from trundle.config.sensors.imu import ImuSensor
from trundle.messages import Imu, Message
from trundle.messages.sensors import Vector
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model

GRAVITY = 9.80665


class Inertial(Model[ImuSensor]):
    def install(self) -> None:
        spec = self.spec
        self._bias: list[float] = self.random.normal(0.0, spec.gyro_bias, 3).tolist()
        # A generator of their own, so that these flaws change nothing for an IMU without them.
        self._extras = self.random.spawn(1)[0]
        self._scale = float(self._extras.normal(1.0, spec.gyro_scale))
        self._iron: list[float] = self._extras.normal(0.0, spec.hard_iron, 3).tolist()

    def measure(self, state: State, stamp: int) -> Message:
        spec, bias = self.spec, self._bias
        if spec.gyro_walk:
            step = spec.gyro_walk / sqrt(spec.rate)
            for axis, luck in enumerate(self._extras.standard_normal(3).tolist()):
                bias[axis] += step * luck
        gx, gy, gz, ax, ay, az = self.random.standard_normal(6).tolist()
        turning, blur, shake = self._scale * state.velocity[2], spec.gyro_noise, spec.accel_noise
        gyro = (bias[0] + blur * gx, bias[1] + blur * gy, bias[2] + blur * gz + turning)
        accel = (state.acceleration[0] + shake * ax, state.acceleration[1] + shake * ay, GRAVITY + shake * az)
        return Imu(gyro, accel, self._compass(state, spec.field) if spec.field else None, stamp=stamp)

    def _compass(self, state: State, earth: Vector) -> Vector:
        x, y, z = earth
        for magnet in self.setup.world.magnets:
            share = exp(-0.5 * (dist(state.pose[:2], magnet.centre) / magnet.spread) ** 2)
            x, y, z = x + share * magnet.field[0], y + share * magnet.field[1], z + share * magnet.field[2]
        c, s = cos(state.pose[2]), sin(state.pose[2])
        (mx, my, mz), (ix, iy, iz), blur = self._extras.standard_normal(3).tolist(), self._iron, self.spec.mag_noise
        return c * x + s * y + ix + blur * mx, c * y - s * x + iy + blur * my, z + iz + blur * mz

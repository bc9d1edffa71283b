from math import cos, sin

from trundle.config.sensors.cliff import CliffSensor
from trundle.control.segments import signed_gap
from trundle.geometry.polygons import edges
from trundle.messages import Cliff, Message
from trundle.sim.motion import State
from trundle.sim.sensors.base import Model


class Downward(Model[CliffSensor]):
    def install(self) -> None:
        brink = self.setup.world.brink()
        self._rim = edges(brink) if brink else None
        self._mounts = tuple(self.spec.mounts)
        self._offsets = self.random.normal(0.0, self.spec.offset, len(self._mounts)).tolist()

    def measure(self, state: State, stamp: int) -> Message:
        if self._rim is None:
            return Cliff((False,) * len(self._mounts), self._mounts, stamp=stamp)
        x, y, yaw = state.pose
        c, s, lucks = cos(yaw), sin(yaw), self.random.standard_normal(len(self._mounts)).tolist()
        drops = [
            signed_gap(x + c * ahead - s * left, y + s * ahead + c * left, self._rim) > offset + self.spec.noise * luck
            for (ahead, left), offset, luck in zip(self._mounts, self._offsets, lucks, strict=True)
        ]
        return Cliff(tuple(drops), self._mounts, stamp=stamp)

"""Leaves that move a joint."""

from collections.abc import Iterable

from trundle.config.robot import Robot
from trundle.messages import Joints
from trundle.trees.fields import Port, drives, port, progress, reads
from trundle.trees.leaf import Leaf
from trundle.trees.status import Status

TURNING_ZONE = 0.02
"""The share of its range, at each end, in which a sweep turns back."""


class SweepJoint(Leaf):
    """Run a joint from end to end and back, for ever."""

    joint: Port[str] = port(doc="The joint's name in the robot file.")
    speed: Port[float | None] = port(default=None, unit="m/s or rad/s", min=0, doc="By default, its fastest.")
    joints: Joints = reads("joints")
    rate: float = drives("{joint}")
    direction: int = progress(1)

    def problems(self, robot: Robot) -> Iterable[str]:
        if self.joint in robot.channels:
            yield f"'{self.joint}' is a tool, not a joint"

    def update(self) -> Status:
        joint = self.robot.body.joints[self.joint]
        low, high = joint.range
        share = (self.joints.positions[self.joint] - low) / (high - low)
        if not TURNING_ZONE < share < 1 - TURNING_ZONE:
            self.direction = 1 if share < 0.5 else -1
        self.rate = self.direction * (joint.max_rate if self.speed is None else self.speed)
        return self.running("going up" if self.direction > 0 else "going down")

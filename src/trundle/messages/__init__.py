"""The frozen, typed frames that nodes exchange. Subclass `Message` for a type of your own."""

from trundle.messages.base import Message
from trundle.messages.commands import Level, Switch, Twist, WheelSpeeds
from trundle.messages.sensors import Imu, Joints, Scan, Wheels
from trundle.messages.state import GuardState, Odometry, Pose, Truth, WallTrack

__all__ = [
    "GuardState",
    "Imu",
    "Joints",
    "Level",
    "Message",
    "Odometry",
    "Pose",
    "Scan",
    "Switch",
    "Truth",
    "Twist",
    "WallTrack",
    "WheelSpeeds",
    "Wheels",
]

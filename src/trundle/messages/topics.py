"""The kernel's topics. Sensors, nodes and leaves add theirs by declaring them."""

from typing import NamedTuple

from trundle.messages.actuation import Actuation
from trundle.messages.base import Message
from trundle.messages.calls import Call, Reply
from trundle.messages.commands import Twist, WheelSpeeds
from trundle.messages.docking import Docking
from trundle.messages.driving import LocalPath, People
from trundle.messages.faces import Faces
from trundle.messages.jobs import JobResult, Letter, Queues, Receipt
from trundle.messages.keeping import Kept
from trundle.messages.localisation import Hypotheses
from trundle.messages.maps import Frontier, FrontierRequest, GridMap, Keyframe, MapFrame
from trundle.messages.power import Battery
from trundle.messages.proximity import Bumper, Cliff, Sonar
from trundle.messages.ros import CALLS, READINGS, REPLIES, Readings
from trundle.messages.routes import Detouring, Route, RouteRequest, SensedObstacles
from trundle.messages.running import Event, Health, Journal, Operator, Tick
from trundle.messages.sensors import Imu, Joints, Scan, Wheels
from trundle.messages.state import Attitude, GuardState, Odometry, Pose, Truth, WallTrack
from trundle.messages.traction import Traction

COMMAND_LIFETIME = 0.25
"""Seconds after which an actuator with no new command makes itself safe."""

DEFAULT_MAX_AGE = 0.5
"""Seconds for which an input stays fresh, where neither the leaf nor the robot file says."""

SUPERVISOR_MAX_AGE = 0.35
"""Seconds without a word from the supervisor after which the guard stops the robot."""


class Topic(NamedTuple):
    """One that is not `reserved` is free for another type, in a run where nothing has this use for it."""

    message: type[Message]
    summary: str
    by_leaves: bool = False
    reserved: bool = True


TOPICS = {
    "scan": Topic(Scan, "the lidar"),
    "imu": Topic(Imu, "gyro, accelerometer and compass"),
    "wheels": Topic(Wheels, "wheel encoders"),
    "joints": Topic(Joints, "joint encoders"),
    "odom": Topic(Odometry, "dead reckoning, in its own frame"),
    "traction": Topic(Traction, "what the lidar and the gyro say of the wheels", reserved=False),
    "pose": Topic(Pose, "the estimate, in the world frame"),
    "hypotheses": Topic(Hypotheses, "the poses that fit, while there may be more than one", reserved=False),
    "truth": Topic(Truth, "the simulator's true state"),
    "actuation": Topic(Actuation, "what emulated devices drive"),
    "guard": Topic(GuardState, "whether the guard holds the base"),
    "wall": Topic(WallTrack, "the wall follower's log", by_leaves=True),
    "sonar": Topic(Sonar, "ultrasonic ranges"),
    "cliff": Topic(Cliff, "downward sensors"),
    "bumper": Topic(Bumper, "contact switches"),
    "battery": Topic(Battery, "the battery's level"),
    "reference": Topic(Pose, "where a route follower wants the base", by_leaves=True),
    "attitude": Topic(Attitude, "the AHRS's estimate"),
    "faces": Topic(Faces, "faces that a camera sees"),
    "keyframe": Topic(Keyframe, "a scan that the map is made of", reserved=False),
    "map": Topic(GridMap, "the map so far, in a run that makes one", reserved=False),
    "map_frame": Topic(MapFrame, "the mapper's correction to the pose", reserved=False),
    "frontier_request": Topic(FrontierRequest, "a question for the explorer", by_leaves=True, reserved=False),
    "frontier": Topic(Frontier, "where to look next", reserved=False),
    "route_request": Topic(RouteRequest, "a question for the planner", by_leaves=True),
    "route": Topic(Route, "the planner's answer"),
    "obstacle_map": Topic(SensedObstacles, "the obstacle map, while a leaf navigates", by_leaves=True, reserved=False),
    "people": Topic(People, "what the lidar sees moving", by_leaves=True, reserved=False),
    "local_path": Topic(LocalPath, "where the controller means to go", by_leaves=True, reserved=False),
    "detour": Topic(Detouring, "the obstacle avoider's log", by_leaves=True),
    "docking": Topic(Docking, "the dock that a leaf makes for", by_leaves=True, reserved=False),
    "slow/call": Topic(Call, "a slow function's arguments", by_leaves=True, reserved=False),
    "slow/reply": Topic(Reply, "its answer", reserved=False),
    CALLS: Topic(Call, "a goal, a request or a message for ROS", by_leaves=True, reserved=False),
    REPLIES: Topic(Reply, "ROS's answer", reserved=False),
    READINGS: Topic(Readings, "what leaves read of ROS's topics", reserved=False),
    "send/letter": Topic(Letter, "a message that was sent to the run", reserved=False),
    "send/receipt": Topic(Receipt, "whether it was taken", reserved=False),
    "send/queues": Topic(Queues, "what waits, for people to read", reserved=False),
    "job/result": Topic(JobResult, "how a job ended", by_leaves=True, reserved=False),
    "state/kept": Topic(Kept, "changes to the state from which a run resumes", reserved=False),
    "cmd/base": Topic(Twist, "the base's velocity, after the guard"),
    "cmd/wheels": Topic(WheelSpeeds, "the same, mixed for the wheels"),
    "tick": Topic(Tick, "each tick's decisions"),
    "journal": Topic(Journal, "each tick's inputs and outputs, on their way to the recorder"),
    "operator": Topic(Operator, "orders from outside the tree"),
    "event": Topic(Event, "deaths, restarts, faults and dropped frames"),
    "health": Topic(Health, "each process's sign of life"),
    "supervisor": Topic(Health, "the supervisor's sign of life"),
}

LATEST_ONLY: tuple[type[Message], ...] = (Scan, Twist, WheelSpeeds)
"""A node that falls behind gets only the newest of these. Every other kind is queued."""


def command_topic(channel: str) -> str:
    """The topic on which a channel's commands go out."""
    return f"cmd/{channel}"

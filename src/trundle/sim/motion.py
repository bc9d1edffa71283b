"""The robot's true motion, and the interface of a simulator that works it out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from trundle.body.body import Body, Shape
from trundle.config.setup import RunSetup
from trundle.geometry.poses import Floats, Pose2D, advance, relative, transform
from trundle.sim.scene import Scene

CLEARANCE_RANGE = 1.0
"""Metres out to which clearance is measured, which keeps the search short."""


class State(NamedTuple):
    """The truth at one time. `velocity` and `acceleration` are in the base's frame, as means over the last step."""

    time: float
    pose: Pose2D
    shape: Shape
    wheel_angles: Floats
    velocity: tuple[float, float, float] = (0.0, 0.0, 0.0)
    acceleration: tuple[float, float] = (0.0, 0.0)
    tools: dict[str, float] = {}

    def rewound(self, before: "State", time: float) -> "State":
        """The state at a time between an earlier one's and this one's."""
        if time >= self.time - 1e-9:
            return self
        share = (time - before.time) / (self.time - before.time)
        x, y, turn = relative(before.pose, self.pose)
        pose = advance(before.pose, share * x, share * y, share * turn)
        if (shape := self.shape) != before.shape:
            shape = tuple([old + share * (new - old) for old, new in zip(before.shape, shape, strict=True)])
        angles = before.wheel_angles + share * (self.wheel_angles - before.wheel_angles)
        return State(time, pose, shape, angles, self.velocity, self.acceleration, self.tools)


class Simulator(ABC):
    """Moves the robot. The sensors, the faults, the people and the scores are the same under every simulator.

    Count each new contact in `collisions`. Going over a drop counts too, and sets `fallen`.
    """

    collisions = 0
    fallen = False

    def __init__(self, setup: RunSetup, scene: Scene, start: Pose2D, random: np.random.Generator) -> None:
        self.setup, self.scene, self.random, self.body = setup, scene, random, Body(setup.robot.body)
        self.first_shape = self.body.shape(setup.left.truth.joints) if setup.left else self.body.start
        self.install(start)

    @classmethod  # noqa: B027
    def require_fit(cls, setup: RunSetup) -> None:
        """Raise `InputError`, before the run, for a robot or a world that this simulator cannot model."""

    def install(self, start: Pose2D) -> None:  # noqa: B027
        """Put the robot down at rest, and draw its flaws for the run."""

    def put(self, pose: Pose2D) -> None:  # noqa: B027
        """The robot has been picked up and put down here. Override this if you keep a pose besides the state's."""

    @abstractmethod
    def advance(self, state: State, time: float, wheel_speeds: Floats, joint_rates: Sequence[float]) -> State:
        """The state at `time` under constant commands, but for `acceleration` and `tools`. The scene is at `time`."""

    def clearance(self, pose: Pose2D, shape: Shape) -> float:
        """Metres from the robot, where it now stands, to the nearest solid."""
        return self.scene.clearance(transform(pose, self.body.outline(shape)), CLEARANCE_RANGE)

"""One simulated robot in one world, all from one seed."""

import zlib
from collections.abc import Mapping
from math import hypot
from typing import Any

import numpy as np
from msgspec.structs import replace

from trundle.config.parts import imported, load_class, subclass
from trundle.config.setup import RunSetup
from trundle.errors import InputError
from trundle.geometry.poses import Floats
from trundle.messages import Message, Truth
from trundle.messages.base import nanoseconds
from trundle.sim.contacts import contact
from trundle.sim.feed import Feed
from trundle.sim.motion import Simulator, State
from trundle.sim.scene import Scene
from trundle.sim.sensors.base import Model


def stream(seed: int, name: str) -> np.random.Generator:
    """A part's own random numbers, so that adding one part changes nothing for the others."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def drawn(setup: RunSetup) -> RunSetup:
    """With this seed's value, drawn evenly, for each key of the robot file that has a range."""
    physics, sensors = setup.physics, dict(setup.robot.sensors)
    for name, ends in physics.ranges.items():
        *table, key = name.split(".")
        value = {key: float(stream(setup.seed, name).uniform(*ends))}
        if table == ["simulation"]:
            physics = replace(physics, **value)
        elif table[1] in sensors:  # a run leaves out the sensors that it has no use for
            sensors[table[1]] = replace(sensors[table[1]], **value)
    return replace(setup, robot=replace(setup.robot, simulation=physics, sensors=sensors))


def simulated_parts(setup: RunSetup) -> tuple[type[Simulator], dict[str, type[Model[Any]]]]:
    """The run's simulator, and each sensor's model. With a built-in robot, a user's simulator is in this folder."""
    folder, models = setup.robot_folder, {}
    for topic, spec in setup.robot.sensors.items():
        if ":" not in spec.model:
            cure = f'Give {type(spec).__name__} a `model = "module:Class"`.'
            raise InputError(f"the sensor '{topic}' cannot be simulated", cure)
        models[topic] = subclass(imported(spec.model, folder), Model, spec.model)
    simulator = load_class("simulators", setup.simulator, Simulator, folder or ".")
    simulator.require_fit(setup)
    return simulator, models


class Simulation:
    def __init__(self, setup: RunSetup) -> None:
        setup = drawn(setup)
        robot = self._robot = setup.robot
        simulator, models = simulated_parts(setup)
        self.scene = Scene(setup.world, setup.grid)
        spread = np.hypot(setup.start_spread, setup.physics.start_spread)
        x, y, yaw = stream(setup.seed, "start").normal(setup.start, spread).tolist()
        left = setup.left and setup.left.truth
        x, y, yaw = left.pose if left else (x, y, yaw)
        self._simulator = simulator(setup, self.scene, (x, y, yaw), stream(setup.seed, "motion"))
        self.state = State(0.0, (x, y, yaw), self._simulator.first_shape, np.zeros(len(robot.body.wheels)))
        self._distance = 0.0
        self._carries = sorted((one for one in setup.faults if one.kind == "carry"), key=lambda one: one.start)
        if left:
            self._distance, self._simulator.collisions = left.distance, left.collisions
        self._feeds = {
            topic: Feed(
                models[topic](spec, setup, self.scene, stream(setup.seed, topic)),
                [fault for fault in setup.faults if fault.target == topic],
            )
            for topic, spec in robot.sensors.items()
        }

    def advance(self, time: float, wheel_speeds: Floats, levels: Mapping[str, float]) -> list[tuple[str, Message]]:
        """Move on to `time`. `levels` holds the tools' settings and the joints' rates."""
        while self._carries and self._carries[0].start <= time:
            self.state = self.state._replace(pose=self._carries.pop(0).place)
            self._simulator.put(self.state.pose)
        simulator, before, events = self._simulator, self.state, []
        collisions, fallen = simulator.collisions, simulator.fallen
        if time > before.time:
            self._move(time, wheel_speeds, levels)
        state = self.state
        if simulator.collisions > collisions:
            events = [("event", contact(self.scene, simulator.body, before, state, simulator.fallen and not fallen))]
        self.scene.follow(time, state.pose)
        truth = Truth(
            *state.pose,
            *state.velocity,
            simulator.clearance(state.pose, state.shape),
            self._distance,
            simulator.collisions,
            dict(zip(self._robot.body.joints, state.shape, strict=True)) if state.shape else {},
            dict(state.tools) or dict.fromkeys(self._robot.channels, 0.0),
            stamp=max(nanoseconds(time), 1),
        )
        readings = [(topic, one) for topic, feed in self._feeds.items() for one in feed.deliver(before, state)]
        return [*readings, ("truth", truth), *events]

    def _move(self, time: float, wheel_speeds: Floats, levels: Mapping[str, float]) -> None:
        joints, tools = self._robot.body.joints, self._robot.channels
        rates = [levels.get(name, 0.0) if joint.motor else 0.0 for name, joint in joints.items()] if joints else []
        self.scene.set_time(time)
        moved = self._simulator.advance(self.state, time, wheel_speeds, rates)
        (vx, vy, omega), (old_vx, old_vy, _), dt = moved.velocity, self.state.velocity, time - self.state.time
        acceleration = ((vx - old_vx) / dt - omega * vy, (vy - old_vy) / dt + omega * vx)
        self.state = State(*moved[:5], acceleration, {name: levels.get(name, 0.0) for name in tools})
        self._distance += hypot(vx, vy) * dt

"""What a robot file may say, but most likely does not mean. Such a robot can run, so these are only warnings."""

from collections.abc import Iterator
from itertools import combinations
from math import radians, sin, tau
from typing import TYPE_CHECKING

from trundle.config.body import BodyPlan
from trundle.config.document import Document
from trundle.config.schema import KeyPath
from trundle.errors import log
from trundle.geometry.poses import Point

if TYPE_CHECKING:
    from trundle.config.robot import Robot

Doubt = tuple[KeyPath, str, str]

OFF_AXLE = 0.01
"""Metres."""


def warn_of_doubts(robot: "Robot", document: Document) -> None:
    body = robot.body
    for keys, cause, cure in (*_outlines(body), *_axle(body), *_wheels(robot), *_angles(robot)):
        log.warning(str(document.error(keys, cause, cure)))


def _outlines(body: BodyPlan) -> Iterator[Doubt]:
    parts: dict[KeyPath, list[Point] | None] = {("links", name): link.outline for name, link in body.links.items()}
    for keys, corners in {(): body.outline, **parts}.items():
        if corners and not body.hull and _crosses_itself(corners):
            yield ("body", *keys, "outline"), "the outline crosses itself", "List its corners in order, round the edge."


def _crosses_itself(corners: list[Point]) -> bool:
    def parts(a: Point, b: Point, ends: tuple[Point, Point]) -> bool:
        first, second = ((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]) for x, y in ends)
        return first * second < -1e-18

    sides = zip(corners, [*corners[1:], corners[0]], strict=True)
    return any(parts(*one, other) and parts(*other, one) for one, other in combinations(sides, 2))


def _axle(body: BodyPlan) -> Iterator[Doubt]:
    """Plain wheels that all face along x turn the base about their middle, whatever the file calls its origin."""
    wheels = body.wheels
    if body.joints or any(
        one.link != "base" or one.roller is not None or abs(sin(one.heading)) > 0.01 for one in wheels
    ):
        return
    if abs(x := sum(one.position[0] for one in wheels) / len(wheels)) > OFF_AXLE:
        cause = f"the origin must lie on the axle, which is at x = {x:.3g}. Off it, each turn moves the robot astray"
        cure = f"{'Add' if x < 0 else 'Subtract'} {abs(x):.3g} m {'to' if x < 0 else 'from'} every x"
        yield ("body", "wheels"), cause, f"{cure} of the outline, the wheels and the sensors' mounts."


def _wheels(robot: "Robot") -> Iterator[Doubt]:
    body = robot.body
    corners = [*body.outline, *(corner for link in body.links.values() for corner in link.outline or ())]
    size = max(max(axis) - min(axis) for axis in zip(*corners, strict=True))
    for index, wheel in enumerate(body.wheels):
        if wheel.radius > size:
            cause = f"a wheel's radius is {wheel.radius:g} m, on a body {size:.3g} m across"
            yield ("body", "wheels", index, "radius"), cause, "Give lengths in metres."
    top, index = min((wheel.radius * wheel.max_speed, index) for index, wheel in enumerate(body.wheels))
    if top < robot.limits.speed / 2:  # slanted omni wheels drive the base faster than their rims
        cause = f"a wheel's rim tops out at {top:.2g} m/s, and `limits.speed` is {robot.limits.speed:g}"
        cure = f"`max_speed` is in rad/s: that limit takes {robot.limits.speed / body.wheels[index].radius:.3g}."
        yield ("body", "wheels", index, "max_speed"), cause, cure


def _angles(robot: "Robot") -> Iterator[Doubt]:
    body = robot.body
    angles: list[tuple[KeyPath, float]] = [
        *((("body", "wheels", index, "heading"), wheel.heading) for index, wheel in enumerate(body.wheels)),
        *((("body", "links", name, "origin"), link.origin[2]) for name, link in body.links.items()),
    ]
    for topic, sensor in robot.sensors.items():
        for key in ("mount", "mounts"):
            value = getattr(sensor, key, None)
            for pose in value if isinstance(value, list) else [value]:
                if isinstance(pose, tuple) and len(pose) == 3 and isinstance(pose[2], float):
                    angles.append((("sensors", topic, key), pose[2]))
    for keys, angle in angles:
        if abs(angle) > tau + 0.02:
            cause = f"`{keys[-1]}` has an angle of {angle:g}, which is over a whole turn"
            yield keys, cause, f"Angles are in radians: {angle:g}° is {radians(angle):.5g}."

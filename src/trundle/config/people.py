"""The beds and the people of a world file."""

from typing import Annotated

from msgspec import Meta

from trundle.config.body import Polygon
from trundle.config.schema import NonNegative, Positive, Share, Table
from trundle.geometry.polygons import edges, nearest
from trundle.geometry.poses import Point

BedName = Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,31}\Z")]
"""It stands in an MQTT topic, so it holds no slash and no wildcard."""


class Patient(Table, frozen=True, kw_only=True):
    """Who lies in a simulated bed: beats a minute, per cent, and °C at the face.

    `perfusion` is the pulse's share of the infrared light, and `tremor` that of the hand's movements.
    A `silent` patient's finger node sends nothing.
    """

    pulse: Annotated[float, Meta(ge=20, le=300)] = 70.0
    spo2: Annotated[float, Meta(ge=50, le=99.9)] = 97.0
    skin: Annotated[float, Meta(ge=0, le=80)] = 35.0
    perfusion: Annotated[float, Meta(ge=0, le=0.2)] = 0.02
    tremor: Share = 0.0
    silent: bool = False


class Bed(Table, frozen=True, kw_only=True):
    """A solid `outline`, and the place of the `head`. The robot's map has both, but not the `patient`."""

    outline: Polygon
    head: Point
    height: Positive = 0.6
    patient: Patient | None = None

    def gap(self, point: Point) -> float:
        """Metres from a point to the bed's edge."""
        return nearest(edges(self.outline), point)[0]


class Follower(Table, frozen=True, kw_only=True):
    """Someone who walks where the robot went, from `start` or else from `behind` metres behind it.

    They stop `gap` metres from the robot's centre, and stand still for each [start, length] of `pauses`.
    """

    start: Point | None = None
    behind: Positive = 1.5
    speed: Annotated[float, Meta(ge=0, le=5)] = 0.3
    gap: Positive = 0.8
    pauses: list[tuple[NonNegative, Positive]] = []
    radius: Positive = 0.25
    height: Positive = 1.7

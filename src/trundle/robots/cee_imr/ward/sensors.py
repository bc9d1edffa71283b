"""The ward's sensors, as a robot file describes them."""

from math import pi
from typing import Annotated

from msgspec import Meta

from trundle.kit import ORIGIN, NonNegative, Pose2D, Positive, Sensor
from trundle.robots.cee_imr.ward.messages import Heat, Packets


class ThermalSensor(Sensor, frozen=True, kw_only=True, tag="thermal"):
    """A level array of 8×8 pixels, such as the AMG8833. `noise` and `resolution` are in °C."""

    message = Heat
    model = "trundle.robots.cee_imr.ward.simulated_thermal:ThermalArray"
    simulated = ("noise", "resolution")

    required: bool = False
    max_age: Positive = 1.5
    span: Annotated[float, Meta(gt=0, le=2.5, description="radians")] = pi / 3
    mount: Pose2D = ORIGIN
    height: Positive = 1.1
    noise: NonNegative = 0.25
    resolution: NonNegative = 0.25


class FingerNodes(Sensor, frozen=True, kw_only=True, tag="finger_nodes"):
    """The patients' oximeters. A simulated one sends while the robot is within `reach` of its bed.

    `noise` is in counts.
    """

    message = Packets
    model = "trundle.robots.cee_imr.ward.simulated_oximeters:Oximeters"
    simulated = ("reach", "sample_rate", "noise")

    required: bool = False
    max_age: Positive = 1.5
    reach: Positive = 1.0
    sample_rate: Annotated[float, Meta(ge=20, le=400)] = 25.0
    noise: NonNegative = 8.0

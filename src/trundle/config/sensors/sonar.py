from math import pi
from typing import Annotated

import msgspec

from trundle.config.schema import RADIANS, NonNegative, Positive, Share
from trundle.config.sensors.base import Mounted
from trundle.geometry.poses import Pose2D
from trundle.messages.proximity import Sonar

Acute = Annotated[float, msgspec.Meta(gt=0, le=pi / 2), RADIANS]


class SonarSensor(Mounted, frozen=True, kw_only=True, tag="sonar"):
    """An array of cones. `rate` times a second, the next `together` of them fire, spread evenly round the array.

    A face echoes within `incidence` of square, and a corner within `corner_range` metres.
    """

    message = Sonar
    model = "trundle.sim.sensors.sonar:SonarArray"
    simulated = (*Mounted.simulated, "incidence", "corner_range", "noise", "lost_echoes")

    mounts: Annotated[list[Pose2D], msgspec.Meta(min_length=1, max_length=64)]
    range: tuple[Positive, Positive]
    together: Annotated[int, msgspec.Meta(ge=1)] = 1
    half_angle: Acute = pi / 12
    incidence: Acute = pi / 6
    corner_range: NonNegative = 0.3
    noise: NonNegative = 0.0
    lost_echoes: Share = 0.0

from math import tau
from typing import Annotated

import msgspec

from trundle.config.schema import RADIANS, NonNegative, Positive, Share
from trundle.config.sensors.base import Mounted
from trundle.geometry.poses import ORIGIN, Pose2D
from trundle.messages import Scan


class LidarSensor(Mounted, frozen=True, kw_only=True, tag="lidar"):
    """A planar lidar whose beams spread evenly over `span`, centred on the mount's heading.

    A `swept` one turns once a period, so a moving robot takes each beam from another place.
    """

    message = Scan
    model = "trundle.sim.sensors.lidar:Lidar"
    simulated = (*Mounted.simulated, "noise", "offset", "lost_beams", "range_noise")

    beams: Annotated[int, msgspec.Meta(ge=2, le=20_000)]
    range: tuple[NonNegative, Positive]
    span: Annotated[float, msgspec.Meta(gt=0, le=6.2832), RADIANS] = tau
    mount: Pose2D = ORIGIN
    noise: NonNegative = 0.0
    offset: NonNegative = 0.0
    lost_beams: Share = 0.0
    swept: bool = False
    range_noise: Share = 0.0
    """Noise as a share of the range, on top of `noise` in metres."""

    def __post_init__(self) -> None:
        if self.range[0] >= self.range[1]:
            raise ValueError("`range` must be [least, most]")

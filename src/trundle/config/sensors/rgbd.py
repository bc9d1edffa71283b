from typing import Annotated

import msgspec

from trundle.config.schema import RADIANS, NonNegative, Positive, Share
from trundle.config.sensors.base import Mounted, Slight
from trundle.geometry.poses import ORIGIN, Pose2D
from trundle.messages.images import Image

Pixels = Annotated[int, msgspec.Meta(ge=16, le=4096)]


class RgbdSensor(Mounted, frozen=True, kw_only=True, tag="rgbd"):
    """A colour camera with aligned depth, `height` above the ground and `pitch` downwards. `span` is across.

    At z metres, depth reads too long by the share `depth_bias` z², with noise of `depth_noise` z² metres.
    `holes` is the share of pixels with no depth, besides those at the edges of things.
    """

    message = Image
    model = "trundle.sim.sensors.rgbd:Rgbd"
    simulated = (
        *Mounted.simulated,
        "noise",
        "pitch_jitter",
        "depth_bias",
        "depth_noise",
        "holes",
        "pitch_error",
        "height_error",
    )

    size: tuple[Pixels, Pixels]
    span: Annotated[float, msgspec.Meta(ge=0.1, le=2.6), RADIANS]
    height: Positive
    pitch: Annotated[float, msgspec.Meta(ge=0, le=0.6), RADIANS]
    mount: Pose2D = ORIGIN
    required: bool = False
    noise: NonNegative = 0.0
    pitch_jitter: NonNegative = 0.0
    depth_bias: NonNegative = 0.0
    depth_noise: NonNegative = 0.0
    holes: Share = 0.0
    pitch_error: Annotated[Slight, RADIANS] = 0.0
    height_error: Slight = 0.0

"""What every sensor's table has."""

from typing import Annotated, ClassVar, Self

from msgspec import Meta
from msgspec.structs import asdict

from trundle.config.schema import RADIANS, NonNegative, Positive, Rate, Share, Table
from trundle.geometry.poses import Pose2D
from trundle.messages import Message

Slight = Annotated[float, Meta(ge=-0.5, le=0.5)]
"""An error of mounting, in metres or radians."""


class Sensor(Table, frozen=True, kw_only=True, tag_field="kind"):
    """The guard stops the robot while a `required` sensor's newest reading is older than `max_age`."""

    message: ClassVar[type[Message]] = Message
    model: ClassVar[str] = ""
    """Its simulation, as `module:Class`, so that a driver's process need not import that."""
    simulated: ClassVar[tuple[str, ...]] = ()
    """The keys that only the simulator may know, such as noise and bias. Each needs a default."""

    rate: Rate
    max_age: Positive = 0.3
    required: bool = True
    leads: bool = False
    delay: NonNegative = 0.0
    dropout: Share = 0.0
    stamp_error: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """Seconds by which a simulated reading is older than its stamp says: a delay that no driver knows of."""

    def known(self) -> Self:
        """The sensor as autonomy and drivers are told of it."""
        hidden = ("dropout", "stamp_error", *self.simulated)
        return type(self)(**{key: value for key, value in asdict(self).items() if key not in hidden})


class Mounted(Sensor, frozen=True, kw_only=True):
    """A sensor that truly sits a little off its stated mount, in the base's frame. Its messages give the stated one."""

    simulated: ClassVar[tuple[str, ...]] = ("x_error", "y_error", "yaw_error")

    x_error: Slight = 0.0
    y_error: Slight = 0.0
    yaw_error: Annotated[Slight, RADIANS] = 0.0

    def true_mount(self, stated: Pose2D) -> Pose2D:
        return stated[0] + self.x_error, stated[1] + self.y_error, stated[2] + self.yaw_error

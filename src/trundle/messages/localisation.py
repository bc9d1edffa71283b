"""What localisation reports."""

from trundle.geometry.poses import Pose2D
from trundle.messages.base import Message
from trundle.messages.state import Pose

Covariance = tuple[float, float, float, float, float, float]
"""The upper triangle, by rows, for x, y and yaw in the world frame."""
CAVEAT = ", if its start was right: other places on the map look the same"


class Hypotheses(Message, frozen=True):
    """The poses that fit, the best first. It goes with each estimate that is lost or has rivals, and once after."""

    poses: tuple[Pose2D, ...] = ()


class Estimate(Pose, frozen=True):
    """A pose, and the share of the last scan's returns that lay on the map from there.

    `reckoned` is the metres driven since scans last fixed the place both ways; `fixed` is whether they ever have.
    It is `doubted` while scans disagree with it, and `lost` once they have for long, or before it is first found.
    """

    fit: float = 1.0
    lost: bool = False
    doubted: bool = False
    fixed: bool = False
    reckoned: float = 0.0
    covariance: Covariance = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    """All zero where the estimator gives none."""
    rivals: int = 0
    """How many other places fit the scans as well."""
    searching: bool = False
    """Whether the whole map is being searched."""
    leaps: int = 0
    """How often the pose has been found anew, or set. What was placed by the pose before is then misplaced."""

    def flaw(self) -> str:
        """No leaf may steer by the guess of a robot that is lost."""
        return f"is unknown: the robot is lost, as {self.trouble()}" if self.lost else super().flaw()

    def trouble(self) -> str:
        """Why the pose is not sure, if it is not."""
        if self.lost and self.fit < 0.6:
            searching = self.searching and not self.rivals
            return "it is searching the map" if searching else f"only {self.fit:.0%} of the lidar's returns fit the map"
        if self.rivals:
            return f"{self.rivals + 1} places on the map look alike"
        return "one place fits, but it must drive further to be sure" if self.lost else ""

    def caveat(self) -> str:
        """What to add to a claim that rests on this pose."""
        return CAVEAT if self.rivals and self.fixed else ""

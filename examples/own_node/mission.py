"""A leaf reads the node's topic, and hands its results on through the blackboard."""

from roominess import Opening

from trundle import Behaviour, Key, Leaf, Output, Sequence, Status, output, reads
from trundle.trees.leaves import Drive, Turn

ROBOT = "robot.toml"


class ChooseWay(Leaf):
    """Pick the way to the middle of the deepest opening."""

    angle: Output[float] = output(unit="rad")
    distance: Output[float] = output(unit="m")
    opening: Opening = reads("opening")

    def update(self) -> Status:
        self.angle, self.distance = self.opening.bearing, self.opening.depth / 2
        return self.succeed(f"there are {self.opening.depth:.1f} m of room")


def mission() -> Behaviour:
    """Head for open floor."""
    return Sequence(ChooseWay(), Turn(Key("angle")), Drive(Key("distance")))

"""Run this live, and then client.py in another terminal."""

from trundle import Behaviour, Leaf, Sequence, Status, reads
from trundle.messages import Switch
from trundle.trees.leaves import Drive

ROBOT = "robot.toml"


class WaitForButton(Leaf):
    """Run until the button is pressed. The input is optional, so its silence does not end the run."""

    button: Switch | None = reads("button")

    def update(self) -> Status:
        if self.button and self.button.on:
            return self.succeed("the button is pressed")
        return self.running("waiting for the button")


def mission() -> Behaviour:
    """Drive half a metre at the press of a button."""
    return Sequence(WaitForButton(), Drive(0.5))

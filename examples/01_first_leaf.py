"""A leaf declares what it reads and drives, and asks for motion one tick at a time."""

from trundle import Behaviour, Leaf, Port, Status, drives, port, reads
from trundle.messages import Scan, Twist


class Creep(Leaf):
    """Drive forward until something is nearer than `gap`."""

    gap: Port[float] = port(default=0.5, unit="m", min=0)
    scan: Scan = reads("scan")
    base: Twist = drives("base")

    def update(self) -> Status:
        if self.scan.nearest(bearing=0.0, width=0.4) < self.gap:
            return self.succeed(f"something is within {self.gap:g} m")
        self.base = Twist(vx=0.25)  # for this tick alone, so there is no stop to forget
        return self.running("the way is clear")


def mission(gap: float = 1.0) -> Behaviour:
    """Go up to the wall ahead."""
    return Creep(gap=gap)

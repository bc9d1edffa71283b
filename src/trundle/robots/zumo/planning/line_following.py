"""Steering a base along a line. A line, or a leg of a route, is a point and a heading."""

from trundle.kit import Pose2D, clamp, relative

TURN_GAIN = 7.0
"""1/s, on the heading's error in a turn on the spot. Tuned in simulation: more overshoots."""
HEADING_GAIN = 5.0
"""1/s, on the heading's error while driving. Tuned in simulation in the same way."""
MAX_SLANT = 0.2
"""The steepest approach to a line, in radians. More rejoins it sooner, and points the front sonar off it."""
ARRIVED = 0.008
"""The least metres short of a leg's end at which the base stops driving, and coasts the rest."""


def steer(line: Pose2D, pose: Pose2D, pull: float, backwards: bool = False) -> float:
    """The turn rate that holds the line's heading, with `pull` radians of correction a metre of cross-track error."""
    _, offset, heading = relative(line, pose)
    return HEADING_GAIN * (clamp(pull * (offset if backwards else -offset), MAX_SLANT) - heading)


def remaining(leg: Pose2D, pose: Pose2D) -> float:
    """Metres along the leg's heading to its point, negative if that lies behind."""
    return -relative(leg, pose)[0]

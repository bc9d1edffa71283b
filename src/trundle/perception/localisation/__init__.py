"""Where the robot is on its map, from a lidar and odometry."""

from trundle.perception.localisation.localiser import Localiser

__all__ = ["Localiser"]

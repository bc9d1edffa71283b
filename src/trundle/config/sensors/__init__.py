"""The `[sensors.TOPIC]` tables of a robot file. Noise figures are standard deviations for the simulator."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

from trundle.config.sensors.base import Sensor
from trundle.discovery import classes_in

if TYPE_CHECKING:
    AnySensor = Sensor
else:
    AnySensor = reduce(or_, classes_in(__name__, Sensor))

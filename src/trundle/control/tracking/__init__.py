"""Timed trajectory tracking, for any base that can turn on the spot."""

from trundle.control.tracking.approach import Spin
from trundle.control.tracking.legs import Pace
from trundle.control.tracking.tracker import Tracker

__all__ = ["Pace", "Spin", "Tracker"]

"""The distance driven on hardware, where there is no truth."""

from collections.abc import Collection
from math import dist

from trundle.config.setup import RunSetup
from trundle.messages import Pose
from trundle.runtime.metrics.score import Score

STRIDE = 0.02
"""Metres by which the estimate must move to count, so that its jitter adds nothing."""


class Odometer(Score):
    topics = ("pose",)
    names = {"distance": "m driven"}
    headlines = {"distance": "driven: {:.1f} m"}
    _mark: Pose | None = None
    _distance = 0.0

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return setup.drivers == "real" and "pose" in published

    def observe(self, topic: str, message: Pose) -> None:
        self._mark = self._mark or message
        if (stride := dist(self._mark.pose[:2], message.pose[:2])) >= STRIDE:
            self._mark, self._distance = message, self._distance + stride

    def metrics(self) -> dict[str, float]:
        return {"distance": self._distance}

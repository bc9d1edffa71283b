"""The scores of leading a patient."""

from collections.abc import Collection
from math import dist
from statistics import median

from trundle.kit import SECOND, RunSetup, Scene, Score
from trundle.messages import Truth
from trundle.robots.cee_imr.guiding.messages import Escort

GOOD_GAPS = (1.0, 3.0)
"""Metres from the robot's centre between which the patient counts as well led."""
LEAST_WAIT = 0.5
"""Seconds that a stop must last to count as a wait, and not as a few missed ticks."""


class Guiding(Score):
    """The follower's walk depends only on the robot's true path, so it is worked out again from `truth`."""

    topics = ("truth", "escort")
    names = {
        "gap_kept": "share of the time with the patient 1 to 3 m from the robot's centre",
        "least_gap": "m",
        "greatest_gap": "m",
        "final_gap": "m, at the end",
        "gap_error": "median error of the camera's gap, as a share of the true one",
        "waits": "times that the robot stood for the patient on the way",
    }
    headlines = {"gap_kept": "patient 1 to 3 m away: {:.0%} of the time"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._scene = Scene(setup.world, setup.grid)
        self._gaps: list[float] = []
        self._errors: list[float] = []
        self._waits = 0
        self._led_at: float | None = None

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return setup.world.follower is not None and super().applies(setup, published)

    def observe(self, topic: str, message: Truth | Escort) -> None:
        time = message.stamp / SECOND
        if isinstance(message, Truth):
            self._scene.follow(time, message.pose)
            assert self._scene.follower
            self._gaps.append(dist(self._scene.follower.place, message.pose[:2]))
            return
        if message.gap is not None and self._gaps:
            self._errors.append(abs(message.gap / max(self._gaps[-1], 1e-3) - 1))
        if message.phase == "leading":
            self._waits += self._led_at is not None and time - self._led_at > LEAST_WAIT
            self._led_at = time

    def metrics(self) -> dict[str, float]:
        if not (gaps := self._gaps):
            return {}
        return {
            "gap_kept": sum(GOOD_GAPS[0] <= gap <= GOOD_GAPS[1] for gap in gaps) / len(gaps),
            "least_gap": min(gaps),
            "greatest_gap": max(gaps),
            "final_gap": gaps[-1],
            "waits": self._waits,
            **({"gap_error": median(self._errors)} if self._errors else {}),
        }

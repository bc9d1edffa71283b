"""The scores of any simulated run."""

from math import dist, inf

from trundle.messages import Truth
from trundle.runtime.metrics.score import Score


class Travel(Score):
    names = {
        "distance": "m driven",
        "collisions": "new contacts",
        "least_clearance": "m from the footprint to the nearest solid, up to 1",
        "distance_from_start": "m, at the end",
    }
    headlines = {"distance": "driven: {:.1f} m", "collisions": "contacts: {:.0f}"}
    _first: Truth | None = None
    _least = inf

    def observe(self, topic: str, message: Truth) -> None:
        self._first, self._last = self._first or message, message
        self._least = min(self._least, message.clearance)

    def metrics(self) -> dict[str, float]:
        if self._first is None:
            return {}
        return {
            "distance": self._last.distance,
            "collisions": self._last.collisions,
            "least_clearance": self._least,
            "distance_from_start": dist(self._first.pose[:2], self._last.pose[:2]),
        }

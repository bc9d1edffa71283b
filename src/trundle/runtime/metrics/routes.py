"""How closely the true base kept to its reference, and came back to its route after a detour."""

from collections import deque
from collections.abc import Collection
from math import dist, inf, sqrt

from trundle.config.setup import Setup
from trundle.geometry.poses import Point
from trundle.messages import Pose, Truth
from trundle.messages.routes import Detouring
from trundle.runtime.metrics.score import Score


class Routes(Score):
    topics = ("truth", "reference", "detour")
    names = {
        "tracking_error_rms": "m from the truth to the reference point, outside detours",
        "arrival_error": "m from where the base came to rest to the last reference point",
        "detours": "that found a way back to the route",
        "return_error": "m by which the base missed the place where a detour rejoined the route, at worst",
    }

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._truths: deque[Truth] = deque(maxlen=50)
        self._count, self._squares = 0, 0.0
        self._reference: Pose | None = None
        self._rejoining: Point | None = None
        self._misses: list[float] = []
        self._detours = 0

    @classmethod
    def applies(cls, setup: Setup, published: Collection[str]) -> bool:
        return "truth" in published and "reference" in published

    def observe(self, topic: str, message: Pose | Detouring) -> None:
        if isinstance(message, Truth):
            self._truths.append(message)
            if self._rejoining:
                self._misses[-1] = min(self._misses[-1], dist(message.pose[:2], self._rejoining))
        elif isinstance(message, Detouring):
            self._note_detour(message)
        elif self._truths:
            truth = next((one for one in reversed(self._truths) if one.stamp <= message.stamp), self._truths[0])
            self._count += 1
            self._squares += dist(truth.at(message.stamp)[:2], message.pose[:2]) ** 2
            self._reference = message

    def _note_detour(self, detour: Detouring) -> None:
        place = (detour.x, detour.y)
        # A way back that is itself found blocked belongs to the same excursion.
        if self._rejoining and self._misses[-1] > 0.5:
            self._misses.pop()
        self._rejoining = place if detour.clear else None
        if detour.clear:
            self._detours += 1
            self._misses.append(inf)

    def metrics(self) -> dict[str, float]:
        if self._reference is None:
            return {}
        misses = [miss for miss in self._misses if miss < inf]
        return {
            "tracking_error_rms": sqrt(self._squares / self._count),
            "arrival_error": dist(self._truths[-1].pose[:2], self._reference.pose[:2]),
            "detours": self._detours,
        } | ({"return_error": max(misses)} if misses else {})

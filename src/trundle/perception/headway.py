"""Telling when the wheels turn and the base does not move."""

from collections import deque
from math import degrees, exp, hypot
from operator import add

from trundle.geometry.poses import Pose2D
from trundle.messages.traction import LEVER, Traction

SPUN, SPUN_FOR = 0.1, 1.0
"""The wheels must run for this many metres and seconds to no effect before the base is stuck."""
GRIPLESS = 0.2
"""The share of the wheels' motion under which the base is not moving."""
CHECKED = 0.6
"""The share of the wheels' motion that a witness must be able to see, to call the base stuck."""
FADING = 0.5
"""Metres of the wheels' motion over which a noisy sighting goes on raising how much of it is needed."""


class Headway:
    """What the wheels have lately claimed, against what one witness saw."""

    def __init__(self, witness_says: str) -> None:
        self._witness_says = witness_says
        self._totals: deque[tuple[float, ...]] = deque([(0.0,) * 10], maxlen=1000)
        """Running totals: seconds; then the wheels' step, its checked part, and what was seen of that part."""
        self._spread = 0.0

    def stuck(
        self, seconds: float, step: Pose2D, checked: Pose2D, seen: Pose2D, spread: float = 0.0
    ) -> Traction | None:
        """Add a step. Once enough motion has come to nothing it says so, and starts afresh."""
        (x, y, turn), (seen_x, seen_y, seen_turn) = step, seen
        if hypot(seen_x, seen_y, LEVER * seen_turn) > GRIPLESS * hypot(x, y, LEVER * turn) + SPUN / 5 + 4 * spread:
            self.start_afresh()  # it moves, if not as the wheels say
            return None
        self._spread = max(spread, self._spread * exp(-size(step) / FADING))
        totals, least = self._totals, SPUN + 8 * self._spread
        totals.append(new := tuple(map(add, totals[-1], (seconds, *step, *checked, *seen))))
        enough = False
        while _enough(totals[1], new, least):
            totals.popleft()
            enough = True
        if not (enough or _enough(totals[0], new, least)):
            return None
        old = totals[0]
        claimed, visible = _between(old, new, 1), size(_between(old, new, 4))
        if visible < CHECKED * size(claimed) or size(_between(old, new, 7)) > GRIPLESS * visible:
            return None
        self.start_afresh()
        travel = hypot(claimed[0], claimed[1])
        amount = f"{travel:.2f} m" if travel > LEVER * abs(claimed[2]) else f"{degrees(abs(claimed[2])):.0f}°"
        return Traction(stuck=f"the wheels turned for {amount}, and {self._witness_says}", spun=claimed)

    def start_afresh(self) -> None:
        self._totals, self._spread = deque([self._totals[-1]], maxlen=self._totals.maxlen), 0.0


def _enough(old: tuple[float, ...], new: tuple[float, ...], least: float) -> bool:
    return new[0] - old[0] >= SPUN_FOR and hypot(new[1] - old[1], new[2] - old[2], LEVER * (new[3] - old[3])) >= least


def _between(old: tuple[float, ...], new: tuple[float, ...], column: int) -> Pose2D:
    return new[column] - old[column], new[column + 1] - old[column + 1], new[column + 2] - old[column + 2]


def size(step: Pose2D) -> float:
    """A step's travel and turn as one length."""
    return hypot(step[0], step[1], LEVER * step[2])

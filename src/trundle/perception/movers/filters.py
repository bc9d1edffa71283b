"""A constant-velocity Kalman filter for each thing, with the nearest detection as its measurement."""

from math import hypot, inf

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import Floats
from trundle.jit import kernel
from trundle.perception.movers import detection

X, Y, VX, VY, RADIUS, ID, UNSEEN, STILL, SIGNS, PP, PV, VV = range(12)
"""A track: its disc and velocity; seconds unseen, since it moved, and of signs that it does; an axis's covariance."""
AGILITY = 0.35
"""m²/s³: the spectral density of a walker's acceleration. Tuned on replayed crowds."""
FIRST_GUESS = 1.2
"""m/s: the standard deviation of a new thing's velocity."""
GATE, WIDEST_GATE = 0.2, 0.8
"""Metres beyond three standard deviations, and in all, within which a detection may be a track's."""
WALKING = 0.2
"""m/s under which a thing stands."""
REMEMBERED = 3.0
"""Seconds for which what has stopped still counts as a person."""
SURE, BLURRED = 0.12, 0.35
"""Seconds of signs that confirm a mover, and what they count for while it is partly hidden, as bits of wall are."""
COASTING, FLICKER = 1.5, 0.3
"""Seconds for which a mover, and any other thing, is kept while it is out of sight."""
BEHIND = 6.0
"""The same for a walker in the lidar's blind sector, through which the base may yet move."""


@kernel
def follow(tracks: Floats, found: Floats, dt: float, next_id: int) -> tuple[Floats, NDArray[np.int64]]:
    """The tracks `dt` seconds on, after a scan's detections, and each one's detection or -1."""
    count = len(tracks)
    after, owned = np.zeros((count + len(found), VV + 1)), np.full(count + len(found), -1)
    best, least, taken = np.full(count, -1), np.full(count, inf), np.zeros(len(found), np.bool_)
    for i in range(count):
        t = after[i]
        for column in range(VV + 1):
            t[column] = tracks[i, column]
        t[X], t[Y], t[UNSEEN], t[STILL] = t[X] + t[VX] * dt, t[Y] + t[VY] * dt, t[UNSEEN] + dt, t[STILL] + dt
        t[PP] += 2 * t[PV] * dt + t[VV] * dt**2 + AGILITY * dt**3 / 3
        t[PV] += t[VV] * dt + AGILITY * dt**2 / 2
        t[VV] += AGILITY * dt
    for _ in range(2):  # a track that loses its nearest detection to another gets a second choice
        for i in range(count):
            best[i], least[i] = -1, inf
            for j in range(len(found) if owned[i] < 0 else 0):
                gap = (found[j, detection.X] - after[i, X]) ** 2 + (found[j, detection.Y] - after[i, Y]) ** 2
                if gap < least[i] and not taken[j]:
                    best[i], least[i] = j, gap
        for i in range(count):
            j, t = best[i], after[i]
            if j < 0 or taken[j]:
                continue
            variance = t[PP] + found[j, detection.SPREAD] ** 2
            wins = least[i] < min(GATE + 3 * variance**0.5, WIDEST_GATE) ** 2
            for other in range(count):
                wins &= best[other] != j or least[other] >= least[i]
            if wins:
                owned[i], taken[j], gain, pull = j, True, t[PP] / variance, t[PV] / variance
                dx, dy = found[j, detection.X] - t[X], found[j, detection.Y] - t[Y]
                t[X], t[Y], t[VX], t[VY] = t[X] + gain * dx, t[Y] + gain * dy, t[VX] + pull * dx, t[VY] + pull * dy
                t[PP], t[PV], t[VV] = (1 - gain) * t[PP], (1 - gain) * t[PV], t[VV] - pull * t[PV]
                t[RADIUS], t[UNSEEN] = t[RADIUS] + 0.3 * (found[j, detection.RADIUS] - t[RADIUS]), 0.0
    for j in range(len(found)):
        if not taken[j]:
            t, owned[count] = after[count], j
            t[X], t[Y], t[RADIUS] = found[j, detection.X], found[j, detection.Y], found[j, detection.RADIUS]
            t[ID], t[STILL], t[PP], t[VV] = next_id, inf, found[j, detection.SPREAD] ** 2, FIRST_GUESS**2
            count, next_id = count + 1, next_id + 1
    return after[:count], owned[:count]


@kernel
def confirm(
    tracks: Floats,
    owned: NDArray[np.int64],
    found: Floats,
    entered: NDArray[np.bool_],
    left: Floats,
    age: float,
    dt: float,
) -> None:
    """Mark the tracks that have a speed and also free space to show for it, since an edge of a shadow has speed too.

    `entered` tells which of the scan's points were empty space `age` seconds ago. `left` are that time's points that
    are empty space now.
    """
    for i in range(len(tracks)):
        t, j = tracks[i], owned[i]
        known, speed, counted = t[STILL] < REMEMBERED, hypot(t[VX], t[VY]), min(dt, 0.1)
        t[SIGNS] = max(t[SIGNS] - counted / 8, 0.0)
        if j < 0 or speed < WALKING or (not known and speed**2 < t[VV]):
            continue
        first, last, signs = int(found[j, detection.FIRST]), int(found[j, detection.LAST]), 0
        for point in range(first, last + 1):
            signs += entered[point]
        x, y = t[X] - t[VX] * age, t[Y] - t[VY] * age
        for point in range(len(left)):
            signs += (left[point, 0] - x) ** 2 + (left[point, 1] - y) ** 2 < (t[RADIUS] + 0.1) ** 2
        if signs >= max(3, 0.2 * (last + 1 - first)):
            t[SIGNS] = min(t[SIGNS] + counted * (BLURRED if found[j, detection.PARTIAL] else 1.0), SURE)
            t[STILL] = 0.0 if known or t[SIGNS] >= SURE else t[STILL]

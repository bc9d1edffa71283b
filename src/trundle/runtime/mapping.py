"""Building a map from a recording's `scan` and `odom`."""

from typing import NamedTuple

import numpy as np

from trundle.body import Body
from trundle.errors import InputError, log
from trundle.geometry.grid import FREE, UNKNOWN, Grid
from trundle.geometry.poses import ORIGIN, Pose2D, relative
from trundle.messages import Odometry, Scan
from trundle.perception.localisation.motion import Trail
from trundle.perception.mapping import Mapper
from trundle.recording.reader import Recording

RESOLUTIONS = (0.01, 0.5)


class Mapped(NamedTuple):
    """`path` holds the base's corrected pose at each sound scan."""

    grid: Grid
    path: list[Pose2D]


def build_map(recording: Recording, resolution: float = 0.05, start: Pose2D | None = None) -> Mapped:
    """The map's frame is the one in which the robot set out from `start`, by default the recording's own."""
    if not RESOLUTIONS[0] <= resolution <= RESOLUTIONS[1]:
        raise InputError(f"the resolution is {resolution}", "Give {} to {} metres a cell.".format(*RESOLUTIONS))
    mapper, trail, path = Mapper(start or recording.header.setup.start, resolution), Trail(), []
    before: Pose2D | None = None
    for entry in recording.entries():
        if entry.topic == "odom" and not (odom := recording.decode(entry, Odometry)).flaw():
            trail.add(odom)
            before = before or odom.pose
        elif entry.topic == "scan" and not (scan := recording.decode(entry, Scan)).flaw():
            here = trail.at(scan.stamp)
            mapper.add(relative(before, here) if before else ORIGIN, trail.points(scan), scan.mount[:2])
            before = before and here
            path.append(mapper.pose)
    if (grid := mapper.grid()) is None:
        raise InputError("the recording holds no scan with returns", "A map needs a lidar on `scan`.", recording.path)
    if before is None:
        log.warning(f"{recording.path}: there is no `odom`, so the map rests on matching scans alone.")
    body = Body(recording.header.setup.robot.body)
    _clear_path(grid, path, body.radius(body.start))
    return Mapped(grid, path)


def _clear_path(grid: Grid, path: list[Pose2D], radius: float) -> None:
    """Where the robot stood is floor, even if no beam crossed it."""
    import cv2

    driven = np.zeros(grid.cells.shape, np.uint8)
    cells = np.array([grid.cell(pose[:2])[::-1] for pose in (path[0], *path)], np.int32)
    cv2.polylines(driven, [cells], False, (1,), max(round(2 * radius / grid.resolution), 1))
    grid.cells[(driven == 1) & (grid.cells == UNKNOWN)] = FREE

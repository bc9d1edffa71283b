"""ROS's tree of frames, flattened to the floor."""

from math import atan2, isfinite
from typing import Any

import numpy as np

from trundle.geometry.poses import Floats, Pose2D, wrap
from trundle.messages import Odometry

BASES = ("base_footprint", "base_link", "base")


def frame_name(name: str) -> str:
    """tf takes `/odom` and `odom` for one frame."""
    return name.lstrip("/")


def flat(position: Any, q: Any) -> Pose2D:
    return position.x, position.y, wrap(atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2))


class Frames:
    """Each frame's newest place on its parent, and the whole history of those that could be odometry."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Any]] = {}
        self.tracks: dict[tuple[str, str], list[Odometry]] = {}

    def add(self, link: Any, stamp: int | None) -> None:
        """`link` is a TransformStamped, and a static one has no `stamp`."""
        parent, child = frame_name(link.header.frame_id), frame_name(link.child_frame_id)
        place, turn = link.transform.translation, link.transform.rotation
        if not isfinite(place.x + place.y + place.z) or not 0.5 < turn.x**2 + turn.y**2 + turn.z**2 + turn.w**2 < 2:
            return
        self._links[child] = parent, link.transform
        if stamp is not None and "odom" in parent.lower():
            track = self.tracks.setdefault((parent, child), [])
            if not track or track[-1].stamp != stamp:
                track.append(Odometry(*flat(place, turn), stamp=stamp))

    def ancestors(self, frame: str) -> list[str]:
        """From the frame itself to its root."""
        chain = [frame]
        while chain[-1] in self._links and (parent := self._links[chain[-1]][0]) not in chain:
            chain.append(parent)
        return chain

    def base_of(self, frame: str) -> str:
        """The robot's base, by its usual names, among a frame's ancestors."""
        chain = self.ancestors(frame)
        return next((one for name in BASES for one in chain if one.rpartition("/")[2] == name), frame)

    def mount(self, base: str, sensor: str) -> tuple[Pose2D, bool] | None:
        """A sensor's pose on the base and whether it hangs upside down, if a chain of frames joins the two."""
        up, down = self.ancestors(base), self.ancestors(sensor)
        if (fork := next((frame for frame in down if frame in up), None)) is None:
            return None
        m = np.linalg.inv(self._placed(up[: up.index(fork)])) @ self._placed(down[: down.index(fork)])
        return (float(m[0, 3]), float(m[1, 3]), atan2(m[1, 0], m[0, 0])), bool(m[2, 2] < 0)

    def _placed(self, chain: list[str]) -> Floats:
        from scipy.spatial.transform import Rotation

        placed = np.eye(4)
        for frame in chain:
            link, step = self._links[frame][1], np.eye(4)
            turn, place = link.rotation, link.translation
            step[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
            step[:3, 3] = place.x, place.y, place.z
            placed = step @ placed
        return placed

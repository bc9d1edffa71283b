"""What cameras report."""

from math import cos, isfinite, sin
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trundle.geometry.poses import ORIGIN, Floats, Pose2D
from trundle.messages.base import Message


class Image(Message, frozen=True):
    """One frame of a pinhole camera: `pixels` is rows × columns × 3, in RGB order.

    `focal` and `centre` are (fx, fy) and (cx, cy) in pixels, with the top left pixel's middle at (0, 0).
    `mount` is the camera's pose on the base, `height` its metres above the ground, and `pitch` its radians downwards.
    `depth` is aligned with `pixels`, in units of `depth_unit` metres along the optical axis; 0 is a hole.
    """

    bulky: ClassVar[bool] = True

    pixels: NDArray[np.uint8]
    focal: tuple[float, float]
    centre: tuple[float, float]
    mount: Pose2D = ORIGIN
    height: float = 0.0
    pitch: float = 0.0
    depth: NDArray[np.uint16] | None = None
    depth_unit: float = 0.001

    def point(self, column: ArrayLike, row: ArrayLike, depth: ArrayLike) -> Floats:
        """x, y, z in the base frame, on the last axis, of what pixels show at `depth` metres along the optical axis."""
        ahead = np.asarray(depth, dtype=float)
        left = ahead * (self.centre[0] - np.asarray(column)) / self.focal[0]
        up = ahead * (self.centre[1] - np.asarray(row)) / self.focal[1]
        level = ahead * cos(self.pitch) + up * sin(self.pitch)
        z = self.height + up * cos(self.pitch) - ahead * sin(self.pitch)
        x, y, yaw = self.mount
        x, y = x + level * cos(yaw) - left * sin(yaw), y + level * sin(yaw) + left * cos(yaw)
        return np.stack(np.broadcast_arrays(x, y, z), axis=-1)

    def flaw(self) -> str:
        """An image is unusable when its arrays have the wrong form, or its geometry is impossible."""
        if self.pixels.dtype != np.uint8 or self.pixels.shape[2:] != (3,) or not self.pixels.size:
            return "holds no 8-bit colour pixels"
        if self.depth is not None and self.depth.shape != self.pixels.shape[:2]:
            return "has depth of another size than its pixels"
        geometry = (*self.focal, *self.centre, *self.mount, self.height, self.pitch, self.depth_unit)
        if not isfinite(sum(geometry)) or min(*self.focal, self.depth_unit) <= 0:
            return "has a focal length, mount or depth unit that cannot be"
        return ""

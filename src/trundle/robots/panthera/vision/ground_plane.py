"""Calibrates the camera against the ground plane as it drives: its height, its pitch and its depth's bias.

They are fitted together, since 0.3° of pitch would otherwise pass for enough bias to make even edges seem to part.
"""

import numpy as np
from msgspec.structs import replace

from trundle.kit import Floats, log
from trundle.messages import Image
from trundle.robots.panthera.vision.depth import ground_rays

FURTHEST_GROUND = 4.5
"""Metres of depth within which the ground is fitted."""
SAMPLES = 60
"""About how many rows and columns of an image are used."""
MOUNT_ERROR = 0.05, 0.05
"""The most by which the stated height, as a share, and the stated pitch, in radians, are corrected."""
BIASES = -0.008, 0.02
"""The least and the greatest bias that a stereo camera is taken to have, per m²."""
ROUGHNESS = 0.01
"""Metres by which a row of level ground may lie off its plane. It is far under the lowest obstacle."""
FLAT = 0.8
"""The share of the rows that must lie on the plane. A frame with fewer, as of a step, teaches nothing."""
MEMORY = 0.99
"""The share of their weight that earlier frames keep at each new one. Crests and dips average out over them."""
PATIENCE = 100
"""Frames with no level ground found, after which it warns."""


class GroundPlane:
    """`bias` is the b for which a depth of z reads (1 + b z²) times too far."""

    def __init__(self) -> None:
        self.bias = 0.0
        self._bias_weight = self._frames = 0.0
        self._mount_error, self._tries = np.zeros(2), 0

    def calibrated(self, image: Image, depth: Floats) -> Image:
        """The image with the height and pitch that its ground shows, or else those that earlier frames showed."""
        rows, depths = _row_depths(image, depth)
        error = self._learn(image, rows, depths) if len(rows) >= SAMPLES / 6 else None
        self._tries += 1
        if not self._frames and self._tries == PATIENCE:
            log.warning("The camera finds no level ground where it should be. Check its `height` and `pitch`.")
        if not self._frames and len(rows):
            # Until level ground is seen, the stated mount gives a rough bias. With none, far obstacles would read low.
            z = ground_rays(image, rows)[0]
            self.bias = float(np.median((depths / z - 1) / z**2).clip(0, BIASES[1]))
        return _remounted(image, self._mount_error if error is None else error)

    def _learn(self, image: Image, rows: Floats, depths: Floats) -> Floats | None:
        """Gauss-Newton on each row's height off the plane, with Cauchy weights. Only the bias has a prior."""
        guess, up = np.array([*self._mount_error, self.bias]), (image.centre[1] - rows) / image.focal[1]
        prior = np.diag([0.0, 0.0, MEMORY * self._bias_weight])
        for scale in ROUGHNESS * np.array([8, 4, 2, 1, 0.5, 0.5]):
            seen = _remounted(image, guess[:2])
            z = ground_rays(seen, rows)[0].clip(max=2 * FURTHEST_GROUND)
            stretch = np.maximum(1 + guess[2] * z**2, 0.5)
            residuals = np.log(depths / (z * stretch))
            by_depth, ahead = 3 - 2 / stretch, z * (np.cos(seen.pitch) + up * np.sin(seen.pitch))
            jacobian = np.column_stack([by_depth, -by_depth * ahead / seen.height, z**2 / stretch])
            # A stereo camera's noise, as a share of depth, grows with depth.
            weighted = jacobian.T / (z**2 * (1 + (residuals * image.height / scale) ** 2))
            information = weighted @ jacobian + prior + 1e-9 * np.eye(3)
            guess += np.linalg.solve(information, weighted @ residuals + prior[2] * (self.bias - guess[2]))
            if not (abs(guess[:2]) < 4 * np.array(MOUNT_ERROR)).all():
                return None
        flat = np.mean(abs(residuals) * image.height < ROUGHNESS) >= FLAT
        if not (flat and (abs(guess[:2]) < MOUNT_ERROR).all() and BIASES[0] < guess[2] < BIASES[1]):
            return None
        self.bias, self._bias_weight = float(guess[2]), 1 / float(np.linalg.inv(information)[2, 2])
        self._frames = MEMORY * self._frames + 1
        self._mount_error += (guess[:2] - self._mount_error) / self._frames
        return guess[:2]


def _remounted(image: Image, error: Floats) -> Image:
    return replace(image, height=image.height * float(np.exp(error[0])), pitch=image.pitch + float(error[1]))


def _row_depths(image: Image, depth: Floats) -> tuple[Floats, Floats]:
    """Rows that may show near ground, and the trimmed mean of each one's depths."""
    down, across = (max(side // SAMPLES, 1) for side in depth.shape)
    rows = np.arange(0, len(depth), down)
    z, ahead = ground_rays(image, rows + 0.0)
    near = z < FURTHEST_GROUND
    rows, z, slack = rows[near], z[near, None], MOUNT_ERROR[0] + MOUNT_ERROR[1] * abs(ahead[near, None]) / image.height
    read = depth[rows, ::across]
    plausible = (read > z * (1 - slack + BIASES[0] * z**2).clip(0)) & (read < z * (1 + slack + BIASES[1] * z**2))
    enough = plausible.mean(axis=1) > 0.25
    read = np.where(plausible, read, np.inf)[enough]
    # An obstacle at one side would pull a plain median near, by enough to spoil the bias.
    off = abs(read - _medians(read))
    ground = off <= 4 * _medians(off)
    return rows[enough] + 0.0, np.where(ground, read, 0.0).sum(axis=1) / ground.sum(axis=1)


def _medians(values: Floats) -> Floats:
    """The median of each row's finite values, as a column."""
    return np.take_along_axis(np.sort(values, axis=1), np.isfinite(values).sum(axis=1, keepdims=True) // 2, axis=1)

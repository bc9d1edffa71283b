"""How far the estimate is from the truth at the same time. Nothing is aligned, and a lost pose counts only last."""

from math import dist, sqrt

from trundle.config.setup import RunSetup
from trundle.geometry.poses import wrap
from trundle.messages import Estimate, Pose, Truth
from trundle.runtime.metrics.score import Score, Truths


class Localisation(Score):
    topics = ("truth", "pose")
    names = {
        "pose_error_rms": "m from the estimate to the truth",
        "pose_error_max": "m, at worst",
        "pose_error_final": "m, at the end, even if the robot is then lost",
        "yaw_error_rms": "rad from the estimated heading to the true one",
    }
    headlines = {
        "pose_error_final": "pose error at the end: {:.3f} m",
        "pose_error_max": "pose error at worst: {:.3f} m",
    }

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._truths = Truths()
        self._count, self._squares, self._yaw_squares, self._worst = 0, 0.0, 0.0, 0.0

    def observe(self, topic: str, message: Pose) -> None:
        if topic == "truth" and isinstance(message, Truth):
            self._truths.append(message)
        elif self._truths:
            x, y, yaw = self._truths.at(message.stamp)
            self._final = error = dist((x, y), (message.x, message.y))
            if isinstance(message, Estimate) and message.lost:
                return
            self._count += 1
            self._squares += error**2
            self._yaw_squares += wrap(message.yaw - yaw) ** 2
            self._worst = max(self._worst, error)

    def metrics(self) -> dict[str, float]:
        if not self._count:
            return {}
        return {
            "pose_error_rms": sqrt(self._squares / self._count),
            "pose_error_max": self._worst,
            "pose_error_final": self._final,
            "yaw_error_rms": sqrt(self._yaw_squares / self._count),
        }

"""The scores of a disinfection: the true dose and coverage, and people's exposure to the spray and the lamp."""

from collections.abc import Collection
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from trundle.kit import SECOND, Body, Floats, KnownMap, Point, RouteRequest, RunSetup, Score, distances, edges, nearest
from trundle.messages import Truth
from trundle.robots.cee_imr.cleaning.keys import CleaningKeys
from trundle.robots.cee_imr.cleaning.messages import Spraying
from trundle.robots.cee_imr.ward.keys import Ward

SPRAY_BERTH = 1.0
"""Metres from the base's centre within which nobody may be while the pump runs."""


class Treatment:
    """The ml that fell on each cell of the mapped floor, and the cells that a brush passed over."""

    def __init__(self, setup: RunSetup) -> None:
        tools = CleaningKeys.of(setup.robot).cleaning
        assert tools is not None
        self._robot, self._tools = setup.robot, tools
        self.floor = KnownMap(setup.known()).floor
        self.room: list[Point] = []
        self._fine = self.floor.resolution / 2
        # Any cell that is touched counts as wet, which would add half a cell to each side.
        width = max(self._tools.swath - self.floor.resolution, self._fine)
        strips = ceil(width / self._fine) + 1
        self._swath = np.column_stack([np.zeros(strips), np.linspace(-width / 2, width / 2, strips)])
        self._samples: list[tuple[float, float, float, float]] = []

    def add(self, x: float, y: float, yaw: float, level: float, dt: float) -> None:
        """The base's pose after `dt` seconds with the pump at `level`."""
        self._samples.append((x, y, yaw, level * self._tools.flow * dt))

    @property
    def volume(self) -> float:
        """The ml sprayed in all."""
        return sum(sample[3] for sample in self._samples)

    def doses(self) -> Floats:
        """ml/m² on each cell."""
        poses, volumes = self._steps()
        doses = np.zeros(self.floor.clearance.shape)
        for offset in self._swath:
            rows, columns, inside = self._under(poses[volumes > 0], offset)
            np.add.at(doses, (rows, columns), volumes[volumes > 0][inside])
        return doses / len(self._swath) / self.floor.resolution**2

    def brushed(self) -> NDArray[np.bool_]:

        poses, _ = self._steps()
        brushed = np.zeros(self.floor.clearance.shape, dtype=bool)
        for brush in self._tools.brushes:
            apart = np.ones(brushed.shape, np.uint8)
            apart[self._under(poses, np.array(brush.centre))[:2]] = 0
            gaps = distances(apart) * self.floor.resolution
            brushed |= gaps <= brush.diameter / 2
        return brushed

    def reachable(self) -> NDArray[np.bool_]:
        """The floor under the swath from anywhere that the guard lets the base drive to, in `room` if there is one."""
        import cv2

        floor, robot = self.floor, self._robot
        body = Body(robot.body)
        least = body.radius(body.start) + robot.guard.margin - floor.resolution / 2 - 1e-3
        _, parts = cv2.connectedComponents((floor.clearance >= least).astype(np.uint8))
        visited = parts[self._under(self._steps()[0], np.zeros(2))[:2]]
        drivable = np.isin(parts, np.unique(visited[visited > 0]))
        if self.room:
            drivable &= floor.inside(self.room)
        gaps = distances(~drivable)
        return np.asarray((gaps * floor.resolution <= self._tools.swath / 2 + 1e-3) & (floor.clearance > 0))

    def _steps(self) -> tuple[Floats, Floats]:
        """The poses, close enough together to leave no cell out, and the ml sprayed at each."""
        samples = np.array(self._samples)
        samples[:, 2] = np.unwrap(samples[:, 2])
        moves = np.diff(samples[:, :3], axis=0)
        sweeps = np.hypot(moves[:, 0], moves[:, 1]) + abs(moves[:, 2]) * self._tools.swath / 2
        parts = ceil(sweeps.max(initial=self._fine) / self._fine)
        poses = np.vstack([samples[:-1, :3] + moves * (part + 0.5) / parts for part in range(parts)])
        return poses, np.tile(samples[1:, 3] / parts, parts)

    def _under(self, poses: Floats, offset: Floats) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
        """The cells under a point of the base, and which poses put it on the grid."""
        places = poses[:, 0] + 1j * poses[:, 1] + np.exp(1j * poses[:, 2]) * complex(*offset)
        cells = self.floor.to_cells(places[:, None].view(np.float64))
        inside = np.asarray(((cells >= 0) & (cells < self.floor.clearance.shape)).all(axis=1))
        rows, columns = cells[inside].astype(np.int64).T
        return rows, columns, inside


class Disinfection(Score):
    topics = ("truth", "spray", "route_request")
    names = {
        "spray_coverage": "share of the floor that the swath can reach that it wetted",
        "half_dosed": "share of that floor that got at least half of the dose",
        "brush_coverage": "share of that floor that a brush passed over",
        "mean_dose": "ml/m²: the volume sprayed over the area wetted",
        "dose_error": "share by which that differs from the dose asked for",
        "tank_used": "l",
        "lamp_time": "s with the lamp on",
        "lamp_with_people": "s with the lamp on and someone in the world, sensed or not",
        "spray_near_people": "s with the pump on and someone within 1 m of the base's centre",
    }
    headlines = {"spray_coverage": "floor sprayed: {:.0%}", "lamp_time": "lamp on: {:.0f} s"}
    alarms = {
        "lamp_with_people": "lamp on with someone in the room: {:.1f} s",
        "spray_near_people": "spraying within 1 m of someone: {:.1f} s",
    }

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._treatment = Treatment(setup)
        self._people = [one for one in setup.world.obstacles if one.person]
        self._patients = any(bed.patient for bed in Ward.of(setup.world).beds.values())
        self._time = self._dose = self._lamp = self._exposed = self._sprayed_at = 0.0

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return CleaningKeys.of(setup.robot).cleaning is not None and "truth" in published and "spray" in published

    def observe(self, topic: str, message: Truth | Spraying | RouteRequest) -> None:
        if isinstance(message, Spraying):
            self._dose = message.dose
        elif isinstance(message, RouteRequest):
            self._treatment.room = message.room or self._treatment.room
        else:
            self._follow(message)

    def _follow(self, truth: Truth) -> None:
        time, pump, lit = truth.stamp / SECOND, truth.tools.get("pump", 0.0), truth.tools.get("lamp", 0.0) > 0
        dt, self._time = time - self._time, time
        self._treatment.add(*truth.pose, pump, dt)
        present = [one for one in self._people if one.present(time)]
        gap = min((nearest(edges(one.corners(time)), truth.pose[:2])[0] for one in present), default=inf)
        self._lamp += dt * lit
        self._exposed += dt * (lit and bool(present or self._patients))
        self._sprayed_at += dt * (pump > 0 and gap < SPRAY_BERTH)

    def metrics(self) -> dict[str, float]:
        treatment = self._treatment
        found = {
            "tank_used": treatment.volume / 1000,
            "lamp_time": self._lamp,
            "lamp_with_people": self._exposed,
            "spray_near_people": self._sprayed_at,
        }
        if not treatment.volume or not (reachable := treatment.reachable()).any():
            return found
        doses = treatment.doses()
        mean = treatment.volume / max(int(np.count_nonzero(doses)), 1) / treatment.floor.resolution**2
        return found | {
            "spray_coverage": float((doses[reachable] > 0).mean()),
            "half_dosed": float((doses[reachable] >= self._dose / 2).mean()),
            "brush_coverage": float(treatment.brushed()[reachable].mean()),
            "mean_dose": float(mean),
            "dose_error": float(abs(mean / self._dose - 1)) if self._dose else 0.0,
        }

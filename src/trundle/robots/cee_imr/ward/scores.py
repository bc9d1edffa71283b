"""The scores of stops, and of the vital signs taken at them."""

from math import dist

from trundle.kit import RunSetup, Score, wrap
from trundle.messages import Truth
from trundle.robots.cee_imr.ward.keys import Patient, Ward
from trundle.robots.cee_imr.ward.messages import Dwell, Vitals


class Stops(Score):
    topics = ("truth", "dwell")
    names = {
        "stops": "stops at which the robot dwelt",
        "stop_error": "m from the stop's place, at worst, during dwells",
        "stop_heading_error": "rad from the heading wanted, at worst, during dwells",
    }
    headlines = {"stop_error": "stops missed by: {:.3f} m at worst"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._truth: Truth | None = None
        self._stops: set[float] = set()
        self._off = self._askew = 0.0

    def observe(self, topic: str, message: Truth | Dwell) -> None:
        if isinstance(message, Truth):
            self._truth = message
        elif self._truth:
            self._stops.add(message.since)
            self._off = max(self._off, dist(self._truth.pose[:2], message.pose[:2]))
            self._askew = max(self._askew, abs(wrap(self._truth.yaw - message.yaw)))

    def metrics(self) -> dict[str, float]:
        errors = {"stop_error": self._off, "stop_heading_error": self._askew} if self._stops else {}
        return {"stops": len(self._stops), **errors}


class VitalSigns(Score):
    """A reading is right if it is nearest to its own bed's patient, and that patient's node was sending."""

    topics = ("truth", "vitals")
    names = {
        "beds_right": "beds whose pulse and SpO2 are their own patient's",
        "beds_wrong": "readings that are another patient's, or nobody's",
        "beds_unread": "beds reported as missing, or as a bad signal",
        "least_samples": "readings behind a bed's values, at least",
        "pulse_error": "beats a minute, at worst",
        "spo2_error": "points, at worst",
        "temperatures": "beds with a patient and an apparent temperature",
        "false_temperatures": "empty beds with one",
    }
    headlines = {"beds_right": "beds read rightly: {:.0f}"}
    alarms = {"beds_wrong": "beds read wrongly: {:.0f}", "beds_unread": "beds not read: {:.0f}"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._patients = {name: bed.patient for name, bed in Ward.of(setup.world).beds.items() if bed.patient}
        self._rows: list[Vitals] = []

    def observe(self, topic: str, message: Truth | Vitals) -> None:
        if isinstance(message, Vitals):
            self._rows.append(message)

    def metrics(self) -> dict[str, float]:
        if not Ward.of(self.setup.world).beds:
            return {}
        read = [row for row in self._rows if row.pulse is not None]
        right = [row for row in read if self._is_own(row)]
        warm = {row.bed for row in self._rows if row.temperature is not None}
        metrics: dict[str, float] = {
            "beds_right": len({row.bed for row in right}),
            "beds_wrong": len(read) - len(right),
            "beds_unread": len({row.bed for row in self._rows} - {row.bed for row in read}),
            "temperatures": len(warm & self._patients.keys()),
            "false_temperatures": len(warm - self._patients.keys()),
        }
        if errors := [_errors(row, self._patients[row.bed]) for row in read if row.bed in self._patients]:
            metrics["least_samples"] = min(row.samples for row in read)
            metrics["pulse_error"], metrics["spo2_error"] = map(max, zip(*errors, strict=True))
        return metrics

    def _is_own(self, row: Vitals) -> bool:
        own = self._patients.get(row.bed)
        if own is None or own.silent:
            return False
        # Patients who are alike cannot be told apart, so the bed's own gets the benefit of a reading's error.
        return sum(_errors(row, own)) <= min(sum(_errors(row, other)) for other in self._patients.values()) + 2.0


def _errors(row: Vitals, patient: Patient) -> tuple[float, float]:
    return abs((row.pulse or 0.0) - patient.pulse), abs((row.spo2 or 0.0) - patient.spo2)

from trundle import Behaviour
from trundle.geometry.poses import Point
from trundle.trees.leaves.guiding import LeadPatient
from trundle.trees.leaves.navigation import GoTo

ROBOT = "cee_imr"
WORLD = "ward_guide"


def mission(goal: Point = (9.0, 2.0), gap: float = 1.5, speed: float = 0.3, patience: float = 30.0) -> Behaviour:
    """Lead a patient to `goal`, `gap` metres ahead of them, and wait when they fall behind."""
    return LeadPatient(
        GoTo(goal, speed=speed + 0.2),  # with some in hand, to draw away from a patient who comes too near
        gap=gap,
        resume_gap=gap + 0.5,
        stop_gap=gap + 1.0,
        speed=speed,
        patience=patience,
        name="Guide the patient",
    )

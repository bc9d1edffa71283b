from trundle import Behaviour, Fallback, Holding, Parallel, ReactiveSequence, WhileDoElse
from trundle.geometry.poses import Point
from trundle.trees.leaves import CoverFloor, Idle, NobodyNear, Spray

ROBOT = "cee_imr"
WORLD = "ward_empty"

SPRAY_BERTH = 1.0 + 0.4
"""The pump is off within a metre of a person. The rest is for how far both move between two scans."""


def mission(
    dose: float = 3.1,
    spacing: float = 0.6,
    speed: float = 0.3,
    room: list[Point] | None = None,
    tank: float | None = None,
    empty: bool = False,
) -> Behaviour:
    """Spray and brush a room's floor at `dose` ml/m². The UV-C lamp lights only in a room declared `empty`."""
    spray = WhileDoElse(NobodyNear(SPRAY_BERTH), Spray(dose, tank, speed), Idle(name="Pump off"), name="Spray")
    lamp = Fallback(
        ReactiveSequence(NobodyNear(), Holding(Idle(), lamp=True, name="Lamp on"), name="While nobody is sensed"),
        Idle(name="Lamp off for good"),
        name="Irradiate",
    )
    tools = [spray, lamp] if empty else [spray]
    return Parallel(CoverFloor(spacing, room, speed), *tools, success_count=1, name="Disinfect room")

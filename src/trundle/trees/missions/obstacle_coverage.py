from trundle import Behaviour, Key, RecoveryNode, Repeat, SequenceWithMemory
from trundle.messages.shapes import ShapeMethod
from trundle.trees.leaves.shapes import FindLoneObstacles, FollowShapes, PlanRound, TakeNearest

ROBOT = "htetro"
WORLD = "islands"

NEW_PLANS = 10


def mission(method: ShapeMethod = "search", length: float | None = None, speed: float = 0.12) -> Behaviour:
    """Wrap a chain of blocks round each obstacle that stands alone, all the way or for `length` metres."""
    drive = RecoveryNode(
        FollowShapes(Key("shapes"), speed, name="Move and reshape"),
        PlanRound(Key("place"), method, length, name="Plan again"),
        number_of_retries=NEW_PLANS,
        name="Drive",
    )
    one = SequenceWithMemory(
        TakeNearest(Key("places"), rest=Key("places"), name="Choose"),
        PlanRound(Key("place"), method, length, name="Plan"),
        drive,
        name="Go round one",
    )
    each = Repeat(one, num_cycles=Key("count"), name="Each obstacle")
    return SequenceWithMemory(FindLoneObstacles(name="Survey"), each, name="Obstacle coverage")

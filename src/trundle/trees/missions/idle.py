from trundle import Behaviour
from trundle.trees.leaves import Idle


def mission() -> Behaviour:
    """Stand still, with the sensors and estimators running, until stopped."""
    return Idle()

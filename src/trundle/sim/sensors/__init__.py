"""What each kind of sensor would read in a given state."""

from typing import Any, get_args

from trundle.config.sensors.base import Sensor
from trundle.discovery import classes_in
from trundle.sim.sensors.base import Model

MODELS: dict[type[Sensor], type[Model[Any]]] = {
    get_args(vars(model)["__orig_bases__"][0])[0]: model
    for model in classes_in(__name__, Model)  # type: ignore[type-abstract]
}

"""What a score is, and what scores share."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from trundle.config.setup import RunSetup
from trundle.geometry.poses import Pose2D
from trundle.messages import Truth


class Score(ABC):
    """Watches `topics`, and gives the metrics in `names`, each described there with its unit.

    `setup.world` is the true world. A run has the score if it `applies`: by default, if it publishes all of `topics`.
    """

    topics: ClassVar[tuple[str, ...]] = ("truth",)
    names: ClassVar[dict[str, str]] = {}
    headlines: ClassVar[dict[str, str] | None] = None
    """The few that a run's summary shows, each with a format such as `"driven: {:.1f} m"`. By default it shows all."""
    alarms: ClassVar[dict[str, str]] = {}
    """The same for those that it shows only when they are not 0."""

    def __init__(self, setup: RunSetup) -> None:
        self.setup = setup

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return all(topic in published for topic in cls.topics)

    @classmethod
    def phrases(cls, metrics: Mapping[str, float]) -> list[str]:
        """What a run's summary says of these metrics."""
        if cls.headlines is None:
            return [f"{name}: {metrics[name]:.4g} ({unit})" for name, unit in cls.names.items() if name in metrics]
        shown = cls.headlines | {name: words for name, words in cls.alarms.items() if metrics.get(name)}
        return [words.format(metrics[name]) for name, words in shown.items() if name in metrics]

    @abstractmethod
    def observe(self, topic: str, message: Any) -> None: ...

    @abstractmethod
    def metrics(self) -> dict[str, float]:
        """Those that the run gave grounds for."""


class Truths(deque[Truth]):
    """The last few, from which to tell where the robot was when something was measured."""

    def __init__(self) -> None:
        super().__init__(maxlen=50)

    def at(self, stamp: int) -> Pose2D:
        for one in reversed(self):
            if one.stamp <= stamp:
                return one.at(stamp)
        return self[0].at(stamp)

"""What a score is."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, ClassVar

from trundle.config.setup import Setup


class Score(ABC):
    """Watches `topics`, and gives the metrics in `names`, each described there with its unit."""

    topics: ClassVar[tuple[str, ...]]
    names: ClassVar[dict[str, str]]

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @classmethod
    def applies(cls, setup: Setup, published: Collection[str]) -> bool:
        return all(topic in published for topic in cls.topics)

    @abstractmethod
    def observe(self, topic: str, message: Any) -> None: ...

    @abstractmethod
    def metrics(self) -> dict[str, float]:
        """Those that the run gave grounds for."""

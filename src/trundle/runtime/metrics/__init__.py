"""A run's scores, computed from `truth` as it streams past."""

from collections.abc import Collection

from trundle.config.setup import Setup
from trundle.discovery import classes_in
from trundle.runtime.metrics.score import Score

SCORES = classes_in(__name__, Score)  # type: ignore[type-abstract]


def scores_for(setup: Setup, published: Collection[str]) -> list[Score]:
    """The scores that suit a run, by the topics that it publishes."""
    return [score(setup) for score in SCORES if score.applies(setup, published)]


def metric_names() -> list[str]:
    """All that a scenario can bound."""
    return ["mission_time", *(name for score in SCORES for name in score.names)]

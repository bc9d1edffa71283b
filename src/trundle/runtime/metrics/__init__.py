"""A run's scores, computed from `truth` as it streams past."""

from collections.abc import Collection

from trundle.config.setup import Setup
from trundle.runtime.metrics.score import Score
from trundle.runtime.metrics.travel import Travel
from trundle.runtime.metrics.walls import WallFollowing

SCORES: list[type[Score]] = [Travel, WallFollowing]


def scores_for(setup: Setup, published: Collection[str]) -> list[Score]:
    """The scores that suit a run, by the topics that it publishes."""
    return [score(setup) for score in SCORES if score.applies(setup, published)]


def metric_names() -> list[str]:
    """All that a scenario can bound."""
    return ["mission_time", *(name for score in SCORES for name in score.names)]

"""A run's scores, computed from `truth` as it streams past."""

from collections.abc import Collection, Mapping

from trundle import registry
from trundle.config.parts import load_class
from trundle.config.setup import RunSetup
from trundle.runtime.metrics.score import Score

GENERAL = ("travel", "odometer", "localisation", "timing")
"""The scores of any run. Their figures come after those of the job itself."""


def _scores(setup: RunSetup) -> list[type[Score]]:
    names = (*(name for name in registry.entries("scores") if name not in GENERAL), *setup.robot.parts.scores, *GENERAL)
    return [load_class("scores", name, Score, setup.robot_folder) for name in names]


def scores_for(setup: RunSetup, published: Collection[str]) -> list[Score]:
    """The scores that suit a run, by the topics that it publishes."""
    return [score(setup) for score in _scores(setup) if score.applies(setup, published)]


def headlines(setup: RunSetup, metrics: Mapping[str, float]) -> list[str]:
    """The figures that matter to a person, in words."""
    return list(dict.fromkeys(phrase for score in _scores(setup) for phrase in score.phrases(metrics)))


def metric_names(setup: RunSetup) -> list[str]:
    """All that a scenario can bound."""
    return ["mission_time", *(name for score in _scores(setup) for name in score.names)]

"""Judging the outcomes of a variant's seeds against its scenario's bounds."""

import statistics
from dataclasses import dataclass, field
from pathlib import Path

from trundle.runtime.scenarios import Variant
from trundle.runtime.sweeps.cases import LOST, Outcome


@dataclass(frozen=True)
class Failure:
    """What went wrong with one seed, or with the mean or median of all. `culprits` are the runs to look at."""

    label: str
    causes: list[str]
    command: str
    culprits: list[Outcome]

    @property
    def lines(self) -> list[str]:
        return [f"{self.label}: {cause}" for cause in self.causes]


@dataclass(frozen=True)
class Judged:
    """`by_seed` has the seeds that failed alone; `overall`, the means and medians. `recordings` are by seed."""

    variant: Variant
    outcomes: list[Outcome]
    by_seed: dict[int, Failure]
    overall: list[Failure]
    recordings: dict[int, Path] = field(default_factory=dict)

    @property
    def failures(self) -> list[Failure]:
        return [*self.by_seed.values(), *self.overall]

    @property
    def is_baseline(self) -> bool:
        """Whether it neither passed nor failed."""
        return self.variant.scenario.baseline and not self.failures

    @property
    def tally(self) -> str:
        """How its runs ended, whatever was expected of them."""
        succeeded = sum(outcome.status == "success" for outcome in self.outcomes)
        collided = sum(outcome.metrics.get("collisions", 0) > 0 for outcome in self.outcomes)
        return f"{succeeded} of {len(self.outcomes)} succeeded, {collided} collided"

    @property
    def means(self) -> dict[str, float]:
        """Of each metric that all the finished runs have."""
        rows = [outcome.metrics for outcome in self.outcomes if outcome.status != LOST]
        shared = [name for name in rows[0] if all(name in row for row in rows)] if rows else []
        return {name: statistics.fmean(row[name] for row in rows) for name in shared}


def verdict(sweep: list[Judged]) -> str:
    """A whole sweep's counts, in words."""
    failed, baselines = sum(bool(one.failures) for one in sweep), sum(one.is_baseline for one in sweep)
    counts = f"{len(sweep) - failed - baselines} passed, {failed} failed"
    return f"{counts}, {baselines} baseline{'s' * (baselines > 1)}" if baselines else counts


def judge(variant: Variant, outcomes: list[Outcome]) -> Judged:
    """`outcomes` are of consecutive seeds."""
    by_seed, overall = {}, []
    for outcome in outcomes:
        if causes := _causes(variant, outcome):
            command = variant.command(range(outcome.seed, outcome.seed + 1))
            by_seed[outcome.seed] = Failure(f"seed {outcome.seed}", causes, command, [outcome])
    for metric, bound in variant.scenario.bounds.items():
        measured = [outcome for outcome in outcomes if metric in outcome.metrics]
        if bound.over == "every" or not measured:
            continue
        middle = statistics.fmean if bound.over == "mean" else statistics.median
        if breach := bound.breach(middle([outcome.metrics[metric] for outcome in measured])):
            command = variant.command(range(outcomes[0].seed, outcomes[-1].seed + 1))
            culprits = [outcome for outcome in measured if bound.breach(outcome.metrics[metric])]
            overall.append(Failure(bound.over, [f"{metric} is {breach}"], command, culprits))
    return Judged(variant, outcomes, by_seed, overall)


def _causes(variant: Variant, outcome: Outcome) -> list[str]:
    causes = [] if variant.scenario.expects(outcome.status) else [f"{outcome.status}: {outcome.reason}"]
    causes += outcome.crashes
    # A baseline that may collide cannot also be asked to get far afterwards.
    cut_short = variant.scenario.baseline and outcome.metrics.get("collisions", 0) > 0
    for metric, bound in variant.scenario.all_bounds.items() if outcome.status != LOST else ():
        if metric not in outcome.metrics:
            causes.append(f"{metric} was not measured")
        elif bound.over == "every" and (breach := bound.breach(outcome.metrics[metric])):
            short = bound.min is not None and outcome.metrics[metric] < bound.min
            causes += [] if short and cut_short else [f"{metric} is {breach}"]
    return causes

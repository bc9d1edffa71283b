from trundle import (
    Behaviour,
    Fallback,
    KeepRunningUntilFailure,
    Key,
    ReactiveFallback,
    ReactiveSequence,
    RetryUntilSuccessful,
    Sequence,
    Timeout,
)
from trundle.trees.leaves import FitForWork, GoTo, NextJob, Park, ReportResult, Undock, WaitForConfirmation


def mission(
    speed: float | None = None, low: float = 0.25, high: float = 0.8, tries: int = 3, patience: float = 300.0
) -> Behaviour:
    """Do the jobs that are sent, in order, and charge when the battery is `low` or there is no work."""
    trip = Sequence(Undock(), GoTo(Key("place"), Key("heading"), speed=speed), name="Trip")
    errand = Sequence(
        RetryUntilSuccessful(trip, tries, name="Go there"),
        Timeout(WaitForConfirmation(Key("question")), seconds=patience, name="Hand over"),
        ReportResult(name="Report done"),
        name="Errand",
    )
    # A low battery halts the errand. Its job stays in hand, so it is the first after charging.
    work = ReactiveSequence(
        FitForWork(low, high),
        NextJob(wait=False),
        Fallback(errand, ReportResult(done=False, name="Report failed"), name="Do it"),
        name="Work",
    )
    return KeepRunningUntilFailure(ReactiveFallback(work, Park(speed=speed), name="Work or rest"), name="Errands")

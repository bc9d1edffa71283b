"""A delivery pilot: take each job to its place, book it with the store's service, and lift it for a person."""

import json
from urllib.request import urlopen

import trundle as bt
from trundle import Key, slow
from trundle.messages import Job
from trundle.trees.leaves import FitForWork, GoTo, MoveJoint, NextJob, Park, ReportResult, Undock, WaitForConfirmation

ROBOT, WORLD = "mule.toml", "site.toml"


@slow(timeout=10, latency=2)
def book(job: Job, service: str) -> str:
    """It is not `repeatable`, so no restart books a job twice."""
    with urlopen(service, json.dumps({"job": job.id, "place": job.place}).encode(), timeout=10) as answer:
        return str(json.load(answer)["slip"])


def mission(service: str = "http://127.0.0.1:8770/book", low: float = 0.3) -> bt.Behaviour:
    """Deliver the jobs that are sent. Charge between two if the battery is `low`, and whenever there are none."""
    deliver = bt.Sequence(
        bt.RetryUntilSuccessful(bt.Sequence(Undock(), GoTo(Key("place"))), 3, name="Go there"),
        book(Key("job"), service, result=Key("slip")),
        MoveJoint("lift", "most", name="Lift"),
        bt.Script("question := 'Is slip ' .. slip .. ' unloaded?'", name="Word the question"),
        bt.Timeout(WaitForConfirmation(Key("question")), seconds=300),
        ReportResult(),
        name="Deliver",
    )
    work = bt.Sequence(
        FitForWork(low),
        NextJob(wait=False),
        bt.Fallback(deliver, ReportResult(done=False, name="Report failure"), name="Try"),
        MoveJoint("lift", "least", name="Lower"),
        name="Work",
    )
    return bt.KeepRunningUntilFailure(bt.ReactiveFallback(work, Park(), name="Work or rest"), name="Shift")

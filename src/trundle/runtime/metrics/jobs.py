"""How many jobs were done, and how many are left."""

from trundle.messages.jobs import QUEUES, JobResult, Queues
from trundle.runtime.metrics.score import Score


class Jobs(Score):
    topics = ("job/result", QUEUES)
    names = {
        "jobs_done": "reported as done",
        "jobs_failed": "reported as failed",
        "jobs_waiting": "in the queue or in hand, at the end",
    }
    headlines = {
        "jobs_done": "jobs done: {:.0f}",
        "jobs_failed": "jobs failed: {:.0f}",
        "jobs_waiting": "jobs waiting or in hand: {:.0f}",
    }
    _done = _failed = 0
    _waiting: int | None = None

    def observe(self, topic: str, message: JobResult | Queues) -> None:
        if isinstance(message, JobResult):
            self._done += message.status == "done"
            self._failed += message.status == "failed"
        elif "job" in message.waiting:
            self._waiting = message.waiting["job"].count + bool(message.in_hand)

    def metrics(self) -> dict[str, float]:
        ended: dict[str, float] = {"jobs_done": self._done, "jobs_failed": self._failed}
        return ended if self._waiting is None else ended | {"jobs_waiting": self._waiting}

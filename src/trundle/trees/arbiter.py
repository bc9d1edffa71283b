"""From the behaviours' requests to one value a channel."""

from typing import Any, NamedTuple

from trundle.trees.behaviour import Behaviour


class Request(NamedTuple):
    owner: Behaviour
    value: Any


def arbitrate(asking: list[Behaviour]) -> dict[str, Request]:
    """Each requested channel's winner. The requests are used up, because one lasts a single tick.

    `asking` holds those that returned RUNNING, children before parents, so a descendant overrules `Holding`.
    One that was halted afterwards has had its requests cleared.
    """
    winners: dict[str, Request] = {}
    for behaviour in asking:
        for channel, value in behaviour._requests.items():
            if channel not in winners:
                winners[channel] = Request(behaviour, value)
        behaviour._requests.clear()
    asking.clear()
    return winners

from typing import Annotated, Any

from typer import Argument, Option

from trundle.cli import common


def command(
    topic: Annotated[str, Argument(metavar="TOPIC")],
    run: common.RunId = None,
    count: Annotated[int | None, Option("--count", "-n", min=1, metavar="N", help="Stop after N messages.")] = None,
    json: Annotated[bool, Option("--json", help="Print each message whole, as a line of JSON.")] = False,
) -> None:
    """Print a live run's messages on one topic."""
    from itertools import islice

    from trundle.bus.tap import Tap
    from trundle.messages.base import SECOND

    for _, message in islice(Tap(run, topic).listen(), count):
        if json:
            common.print_json(message)
        else:
            fields = " ".join(
                f"{name}={_brief(value)}" for name, value in message.items() if name not in ("stamp", "seq")
            )
            print(f"{message.get('stamp', 0) / SECOND:9.3f}  {fields}", flush=True)


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_brief(item)}' for key, item in value.items())}}}"
    if hasattr(value, "shape"):
        return f"<{'×'.join(map(str, value.shape))} {value.dtype}>"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)

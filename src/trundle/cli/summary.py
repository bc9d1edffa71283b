"""A run's result, and a message, as people read them."""

from shlex import quote
from typing import Any

from trundle.messages.base import SECOND
from trundle.recording.format import Result
from trundle.viewer.tree_text import one_line


def result_lines(result: Result, figures: list[str]) -> list[str]:
    ticks = f"{result.ticks:,} tick{'s' * (result.ticks != 1)}"
    lines = [
        f"{result.status}: {one_line(result.reason)}",
        f"  {ticks}, {result.mission_time:.1f} s of mission time in {result.wall_time:.1f} s",
    ]
    lines += [f"  {one[:1].upper()}{one_line(one[1:])}" for one in result.contacts if one not in result.reason]
    lines += [f"  {one_line(str(one))}" for one in (*result.deaths, *result.vetoes)]
    if figures:
        source = "From simulation" if result.collisions is not None else "By the robot's own estimates"
        lines += [f"  {source} (--json gives every figure):", *(f"    {one_line(one)}" for one in figures)]
    if result.recording:
        lines.append(f"  Recording: {result.recording}")
    if result.recording_error:
        lines.append(f"  Some of the run was not recorded: {result.recording_error}")
    return [*lines, f"  Next: {_next_step(result)}"]


def _next_step(result: Result) -> str:
    went_wrong = result.status in ("failure", "fault") or result.crashes or result.vetoes
    if not result.recording:
        return f"add --view to {'see what went wrong' if went_wrong else 'watch the run'}, or --record FILE to keep it"
    return f"trundle {'why' if went_wrong else 'view'} {quote(result.recording)}"


def message_line(message: dict[str, Any], topic: str = "") -> str:
    fields = [f"{name}={_brief(value)}" for name, value in message.items() if name not in ("stamp", "seq")]
    return f"{message.get('stamp', 0) / SECOND:9.3f}  {' '.join([topic, *fields]).lstrip()}"


def _brief(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_brief(item)}' for key, item in value.items())}}}"
    if hasattr(value, "shape"):
        least = f", least {min(value[value > 0]):.3g}" if value.ndim == 1 and (value > 0).any() else ""
        return f"<{'×'.join(map(str, value.shape))} {value.dtype}{least}>"
    return f"{value:.4g}" if isinstance(value, float) else repr(value)

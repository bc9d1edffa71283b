"""A run's result, as people read it."""

from trundle.recording.format import Result
from trundle.viewer.tree_text import one_line


def result_lines(result: Result) -> list[str]:
    lines = [
        f"{result.status}: {one_line(result.reason)}",
        f"  {result.ticks:,} ticks, {result.mission_time:.1f} s of mission time in {result.wall_time:.1f} s",
    ]
    if result.metrics:
        lines.append("  From simulation (SI units):" if result.collisions is not None else "  In SI units:")
        lines += [f"    {name:22} {value:.4g}" for name, value in result.metrics.items()]
    if result.recording:
        lines.append(f"  Recording: {result.recording}")
    return lines

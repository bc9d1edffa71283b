"""A recording as one figure: the floor plan, and charts against time that suit what the run did."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from trundle.config.setup import RunSetup
from trundle.config.user_code import blame
from trundle.errors import InputError
from trundle.recording.reader import Recording
from trundle.viewer.parts import load_parts, shown_setup
from trundle.viewer.plots.base import Chart, Plot, Series
from trundle.viewer.plots.floor import draw_floor
from trundle.viewer.plots.labels import spread
from trundle.viewer.plots.velocity import OdometryPlot, VelocityPlot

FORMATS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def plot(recording: Recording, path: Path) -> None:
    setup = shown_setup(recording)
    kinds: list[type[Plot]] = [*load_parts("plots", Plot, setup), VelocityPlot, OdometryPlot]
    series = Series(recording, {"truth", "pose", *(topic for kind in kinds for topic in kind.topics)})
    try:
        figure = _figure(recording, series, setup, [kind() for kind in kinds if set(kind.topics[:1]) <= series.keys()])
    except Exception as error:  # a plot may be the user's, and must not cost a sweep its report
        raise blame(error, "plotting", recording.path) from None
    _save(figure, path)


def _figure(recording: Recording, series: Series, setup: RunSetup, plots: list[Plot]) -> Figure:
    charts = next(filter(None, (one.charts(series, setup) for one in plots)), None)
    if charts is None:
        raise InputError("the recording holds no tick and no odometry", "There is nothing to plot.", recording.path)
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    grid = figure.add_gridspec(len(charts), 2, width_ratios=(1.1, 1))
    floor = figure.add_subplot(grid[:, 0])
    for one in plots:
        one.overlay(floor, series, setup)
    labels = draw_floor(floor, series, setup, replayed=bool(recording.header.replay_of))
    first = None
    for row, chart in enumerate(charts):
        axes = figure.add_subplot(grid[row, 1], sharex=first)
        first = first or axes
        _draw(axes, chart)
        axes.tick_params(labelbottom=row == len(charts) - 1)
    axes.set_xlabel("time (s)")
    source = "simulation" if "truth" in series else "recorded"
    title = f"{Path(setup.mission).stem}: {setup.robot.name} in {setup.world.name} ({source})"
    if recording.header.imported:
        title = f"{setup.world.name} (imported)"
    figure.suptitle(title, parse_math=False)
    spread(figure, floor, labels)
    return figure


def write_sheet(recording: Recording, topic: str | None, path: Path) -> str:
    """The sheet of a topic, or else of the first that has one. Returns the topic."""
    setup = shown_setup(recording)
    kinds = [kind for kind in load_parts("plots", Plot, setup) if kind.topics and kind.sheet is not Plot.sheet]
    for kind in (kind for kind in kinds if topic in (None, kind.topics[0])):
        series = Series(recording, {"truth", "pose", *kind.topics})
        if kind.topics[0] in series and (figure := kind().sheet(series, setup)):
            _save(figure, path)
            return kind.topics[0]
    names = " or ".join(f"`{kind.topics[0]}`" for kind in kinds)
    cure = f"Only a recording's {names} is exported as a picture. For the rest, use `trundle plot`."
    wanted = f"`{topic}`" if topic else "any topic"
    raise InputError(f"the recording gives no picture of {wanted}", cure, recording.path)


def _draw(axes: Axes, chart: Chart) -> None:
    for label, (times, values) in chart.lines.items():
        axes.plot(times, values, linewidth=1, label=label)
    axes.set_ylabel(chart.label)
    axes.grid(alpha=0.3)
    if len(chart.lines) > 1:
        axes.legend(loc="best", fontsize="small", ncols=len(chart.lines))


def _save(figure: Figure, path: Path) -> None:
    """By way of memory, because Pillow's JPEG encoder does not notice a write that is cut short."""
    figure.savefig(encoded := io.BytesIO(), format=path.suffix[1:].lower(), dpi=110)
    path.write_bytes(encoded.getvalue())

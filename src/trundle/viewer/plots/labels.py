"""Names on the floor plan, kept off one another."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from trundle.geometry.poses import Point

LINE, MARK = 12, 4
"""Points: from one line of labels to the next; and from a place's centre to the edge of its mark."""
FURTHEST = 4
"""Lines by which a label may be moved."""


def labelled(axes: Axes, text: str, at: Point, lines: int) -> Annotation:
    """Text so many lines above a marked point, or with 0 on a bare one."""
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
    label = axes.annotate(
        text, at, (0, lines * LINE), textcoords="offset points", ha="center", va="center", bbox=backing
    )
    label.set(fontsize="small", parse_math=False, clip_on=True, in_layout=False)
    return label


def spread(figure: Figure, axes: Axes, labels: list[Annotation]) -> None:
    """Move each in turn to the nearest line on which it covers the fewest marks and earlier labels."""
    if not labels:
        return
    figure.draw_without_rendering()  # only the layout settles how large a metre is
    pixels = figure.dpi / 72
    marked = (axes.transData.transform(one.xy) for one in labels if one.xyann[1])
    taken = [Bbox([point, point]).padded(MARK * pixels) for point in marked]
    for label in labels:
        box, first = Text.get_window_extent(label), label.xyann[1]
        rises = sorted(range(-FURTHEST * LINE, FURTHEST * LINE + 1, LINE), key=lambda one: (abs(one), one != first))
        boxes = {rise: box.translated(0, (rise - first) * pixels) for rise in rises if rise or not first}
        rise = min(boxes, key=lambda one: boxes[one].count_overlaps(taken))
        label.xyann = (0, rise)
        taken.append(boxes[rise])

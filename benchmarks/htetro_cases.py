"""hTetro's test cases, as exact paths and solids. Run it to write their worlds and scenarios into the package.

The point counts are those of Samarakoon et al.; the shapes are ours.
"""

from math import cos, radians, sin
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from shapely import affinity

import trundle.config

SPACING, OFFSET, LEAD_IN, RUN_OUT = 0.05, 0.175, 1.0, 0.5


class Case(NamedTuple):
    """`pieces` are straight lengths, or arcs as (degrees to the left, radius). No `width` means an obstacle."""

    points: int
    pieces: list
    width: float | None = None

    def line(self, spacing, beyond=0.0):
        """Rows of x, y and heading, from the origin along +x."""
        ends = [
            (piece, 0.0) if isinstance(piece, float) else (abs(radians(piece[0])) * piece[1], radians(piece[0]))
            for piece in self.pieces
        ]
        lengths, turns = np.cumsum([(0.0, 0.0), *ends], axis=0).T
        fine = np.arange(0, (self.points - 1) * SPACING + beyond + 1e-6, 0.001)
        middles = np.exp(1j * np.interp(fine[1:] - 0.0005, lengths, turns))
        places = np.concatenate([[0], np.cumsum(0.001 * middles)])
        return np.column_stack([places.real, places.imag, np.interp(fine, lengths, turns)])[:: round(spacing / 0.001)]

    def path(self):
        return self.line(SPACING)

    def obstacle(self):
        if self.pieces[0] == (360, 0.685):
            return shapely.Point(0, 0.685).buffer(0.51, quad_segs=24)
        whole = shapely.MultiPoint([(-LEAD_IN, 0), *self.line(0.01, RUN_OUT)[:, :2]])
        return whole.convex_hull.buffer(-OFFSET).simplify(0.0005)

    def floor(self):
        """The room round the obstacle, or the passage with a room at each end."""
        if self.width is None:
            return shapely.box(*self.obstacle().union(shapely.Point(-LEAD_IN / 2, 0)).buffer(1.3).bounds)
        line = self.line(0.01, RUN_OUT)
        passage = shapely.LineString([(-0.1, 0), *line[:, :2], self.goal()]).buffer(self.width / 2, cap_style="flat")
        beyond = affinity.rotate(shapely.box(0, -0.8, 2.1, 0.8), line[-1, 2], (0, 0), use_radians=True)
        rooms = [shapely.box(-1.8, -0.9, 0, 0.9), affinity.translate(beyond, *line[-1, :2])]
        return shapely.union_all([passage, *rooms]).simplify(0.0005)

    def goal(self):
        """Far enough past the passage for the tail to be out."""
        x, y, heading = self.line(0.01, RUN_OUT)[-1]
        return round(x + cos(heading), 3), round(y + sin(heading), 3)


PAPER = {
    "a": Case(44, [0.3, (60, 0.6)], 0.40),
    "b": Case(87, [(360, 0.685)]),
    "c": Case(44, [0.3, (-60, 0.6)], 0.42),
    "d": Case(47, [0.3, (180, 0.45)]),
    "e": Case(58, [0.3, (60, 0.6), (-60, 0.6)], 0.42),
    "f": Case(61, [0.5, (90, 0.5)], 0.40),
    "g": Case(51, [0.3, (90, 0.3), 0.5, (90, 0.3)]),
    "h": Case(71, [0.3, (45, 0.6), (-90, 0.6), (45, 0.6)], 0.42),
}
SHARP = {
    f"{kind}_{angle}_{hand}": Case(44, [0.3, (sign * angle, radius)], width)
    for kind, radius, width in (("turn", 0.3, None), ("bend", 0.4, 0.42))
    for angle in (40, 80, 100, 110, 120)
    for hand, sign in (("left", 1), ("right", -1))
}


def corners(polygon, closed):
    points = [f"[{x + 0:.3f}, {y + 0:.3f}]" for x, y in np.round(polygon.exterior.coords, 3)[: None if closed else -1]]
    return "[\n" + "".join(f"    {', '.join(points[k : k + 6])},\n" for k in range(0, len(points), 6)) + "]"


def summary(case):
    arcs = [piece for piece in case.pieces if isinstance(piece, tuple)]
    turns = ", then ".join(f"{abs(angle)}° {'left' if angle > 0 else 'right'}" for angle, _ in arcs)
    return f"Round an obstacle: {turns}" if case.width is None else f"A passage {case.width:.2f} m wide: {turns}"


def write(name, case, folder):
    head = f'# Written by benchmarks/htetro_cases.py\nversion = 1\nsummary = "{summary(case)}"\n'
    world = f"start = [{-0.3 if case.width else 0.0}, 0.0, 0.0]\nwalls = [{corners(case.floor(), True)}]\n"
    if case.width:
        mission, parameters = "narrow_passage", f"goal = [{case.goal()[0]}, {case.goal()[1]}]"
    else:
        world += f"\n[[obstacles]]\npolygon = {corners(case.obstacle(), False)}\n"
        mission, parameters = "obstacle_coverage", f"length = {case.points * SPACING:.2f}"
    scenario = f'mission = "{mission}"\nworld = "htetro/{name}"\nstart_spread = [0.005, 0.005, 0.01]\nduration = 150\n'
    scenario += (
        f"\n[parameters]\n{parameters}\n\n[bounds]\nhinge_step = {{ max = 10 }}\nleast_clearance = {{ min = 0.002 }}\n"
    )
    scenario += "path_error = { max = 0.03 }\npath_coverage = { min = 0.95 }\n" if name in PAPER else ""
    for kind, text in (("worlds", world), ("scenarios", scenario)):
        (folder / kind / "htetro").mkdir(exist_ok=True)
        (folder / kind / "htetro" / f"{name}.toml").write_text(head + text, encoding="utf-8")


if __name__ == "__main__":
    for name, case in (PAPER | SHARP).items():
        write(name, case, Path(trundle.config.__file__).parent)

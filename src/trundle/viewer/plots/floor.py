"""The floor plan: the world, the robot's path, and its footprint along the way."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.text import Annotation
from matplotlib.transforms import Affine2D

from trundle.body import Body
from trundle.config.setup import RunSetup
from trundle.geometry.grid import FREE, OCCUPIED
from trundle.geometry.poses import transform
from trundle.sim.scene import Scene
from trundle.viewer.places import drawn_places, drawn_zones
from trundle.viewer.plots.base import Column, Series
from trundle.viewer.plots.labels import labelled

FOOTPRINTS = 7
WALK_STRIDE = 4
"""Steps of the simulator between the points of a walk."""


def draw_floor(axes: Axes, series: Series, setup: RunSetup, replayed: bool) -> list[Annotation]:
    """Returns the labels, to be `spread` once the figure is laid out."""
    draw_world(axes, setup)
    labels = _draw_places(axes, setup)
    truth, estimate = series.get("truth"), series.get("pose")
    if truth:
        label = "the original's path" if replayed else "true path"
        axes.plot(truth["x"], truth["y"], color="C0", linewidth=1.2, label=label)
        tools_on = np.any([truth[name] > 0 for name in setup.robot.channels], axis=0)
        if np.any(tools_on):
            x = np.where(tools_on, truth["x"], np.nan)
            axes.plot(x, truth["y"], color="C2", linewidth=6, alpha=0.3, solid_capstyle="butt", label="tool on")
        _draw_walkers(axes, truth, setup)
        if (hit := np.diff(truth["collisions"], prepend=truth["collisions"][0]) > 0).any():
            axes.plot(truth["x"][hit], truth["y"][hit], "X", color="red", mec="white", ms=10, zorder=4, label="contact")
    if estimate:
        axes.plot(estimate["x"], estimate["y"], "--", color="C1", linewidth=1, label="estimate")
    if path := truth or estimate:
        body, joints = Body(setup.robot.body), truth or series.get("joints", {})  # the encoders, where no truth is
        for row in np.linspace(0, len(path["t"]) - 1, FOOTPRINTS).astype(int):
            time = float(path["t"][row])
            shape = {name: float(np.interp(time, joints["t"], joints[name])) for name in body.joints if name in joints}
            for part in body.footprint(body.shape(shape)):
                corners = transform((float(path["x"][row]), float(path["y"][row]), float(path["yaw"][row])), part)
                axes.add_patch(Polygon(corners, facecolor="#4c78a820", edgecolor="#4c78a8", linewidth=0.6))
        axes.plot(path["x"][0], path["y"][0], "o", color="black", markersize=4, label="start")
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.5, ncols=6, fontsize="small", frameon=False
        )
        if setup.grid is not None:
            _frame(axes, path["x"], path["y"])
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    return labels


def draw_world(axes: Axes, setup: RunSetup) -> None:
    world, grid = setup.world, setup.grid
    if grid is not None:
        shades = np.where(grid.cells == FREE, 1.0, np.where(grid.cells == OCCUPIED, 0.0, 0.75))
        height, width = np.multiply(grid.cells.shape, grid.resolution)
        placed = Affine2D().rotate(grid.origin[2]).translate(*grid.origin[:2]) + axes.transData
        axes.imshow(shades, "gray", vmin=0, vmax=1, origin="lower", extent=(0, width, 0, height), transform=placed)
    kinds = (world.walls, "black", "-"), (world.glass, "C9", "-"), (world.doors, "C7", ":")
    for lines, colour, style in kinds:
        for line in lines:
            axes.plot(*np.transpose(line), style, color=colour, linewidth=2)
    for ground in world.grounds():
        axes.add_patch(Polygon(ground.outline, facecolor="whitesmoke", edgecolor="black", zorder=0))
        if not ground.drop:
            axes.set_facecolor("#e3efd9")
    for obstacle in world.obstacles:
        axes.add_patch(Polygon(obstacle.corners(), color="dimgrey", alpha=1.0 if obstacle.fixed else 0.4))


def _draw_walkers(axes: Axes, truth: dict[str, Column], setup: RunSetup) -> None:
    """Where people and other moving things went during the run, with a dot at the end."""
    walks = [
        [one.corners(time).mean(axis=0) for time in truth["t"][::WALK_STRIDE] if one.present(time)]
        for one in setup.world.obstacles
        if one.moves
    ]
    if setup.world.follower:
        scene, walk = Scene(setup.world, setup.grid), []
        for time, x, y, yaw in zip(*(truth[name].tolist() for name in ("t", "x", "y", "yaw")), strict=True):
            scene.follow(time, (x, y, yaw))
            walk += [np.array(scene.follower.place)] if scene.follower else []
        walks.append(walk)
    for number, walk in enumerate(filter(None, walks)):
        label = None if number else "walkers"
        axes.plot(*np.transpose(walk), ".-", color="C4", markevery=[-1], markersize=9, linewidth=0.8, label=label)


def _draw_places(axes: Axes, setup: RunSetup) -> list[Annotation]:
    """Returns the labels, those of places first."""
    zones, places = [], []
    legend = {True: "keep out", False: "speed limit"}
    for zone in drawn_zones(setup):
        # matplotlib fills by winding, and a mask's holes wind the other way.
        outline = Path.make_compound_path(*(Path([*ring, ring[0]], closed=True) for ring in zone.rings))
        colour, label = "#cf3038" if zone.keep_out else "#ad6200", legend.pop(zone.keep_out, None)
        axes.add_patch(PathPatch(outline, facecolor=f"{colour}28", edgecolor=colour, linewidth=0.6, label=label))
        zones += [labelled(axes, zone.label, zone.at, 0)] if zone.label else []
    for place in drawn_places(setup):
        (x, y, yaw), colour = place.pose, "C2" if place.charger else "dimgrey"
        stroke = Path([(0.0, 0.0), (np.cos(yaw), np.sin(yaw))])
        axes.plot(x, y, marker=stroke, markersize=24 * np.abs(stroke.vertices).max(), color=colour)
        axes.plot(x, y, "D" if place.charger else "o", color=colour, markerfacecolor="white", markersize=5)
        axes.plot(*np.reshape(place.shape, (-1, 2)).T, color=colour, linewidth=1)
        places.append(labelled(axes, place.name, (x, y), -1 if np.sin(yaw) > 0.3 else 1))
    return places + zones


def _frame(axes: Axes, x: Column, y: Column) -> None:
    """Show the part of a large map that the robot went through."""
    low, high = np.min([x, y], axis=1), np.max([x, y], axis=1)
    middle, half = (low + high) / 2, (high - low).max() / 2 + 2.5
    axes.set(xlim=(middle[0] - half, middle[0] + half), ylim=(middle[1] - half, middle[1] + half))

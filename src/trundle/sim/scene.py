"""The world's solids, as they stand at one time."""

from trundle.config.world import World, segments
from trundle.geometry.grid import FREE, Grid
from trundle.geometry.polygons import contains, edges, join
from trundle.geometry.poses import Floats, Point
from trundle.sim.rays import Segments


class Scene:
    def __init__(self, world: World, grid: Grid | None) -> None:
        self._world, self._grid = world, grid
        self._opaque = Segments(world.opaque(grid))
        self._glass = Segments(segments(world.glass))
        self._changing = [obstacle for obstacle in world.obstacles if not obstacle.fixed]
        self._moving = Segments(join([]))
        self.set_time(0.0)

    def set_time(self, time: float) -> None:
        """Put the obstacles that come, go or move where they are at `time`."""
        self.time = time
        if self._changing:
            present = [obstacle for obstacle in self._changing if obstacle.present(time)]
            self._moving = Segments(join(edges(obstacle.corners(time)) for obstacle in present))

    def cast(self, rays: Floats, ranges: Floats) -> None:
        """Shorten each of `ranges` to where its beam is returned. Beams pass through glass."""
        self._opaque.cast(rays, ranges)
        self._moving.cast(rays, ranges)

    def clearance(self, outline: Floats, within: float) -> float:
        """The gap from a footprint, given in the world frame, to the nearest solid, up to `within`."""
        return self._moving.gap(outline, self._glass.gap(outline, self._opaque.gap(outline, within)))

    def encloses(self, point: Point) -> bool:
        """Whether a point lies inside an obstacle, or off the table, the pavement or the map's free space."""
        if self._grid is not None and self._grid.at(point) != FREE:
            return True
        if any(ground and not contains(ground, point) for ground in (self._world.table, self._world.pavement)):
            return True
        present = (obstacle for obstacle in self._world.obstacles if obstacle.present(self.time))
        return any(contains(obstacle.corners(self.time), point) for obstacle in present)

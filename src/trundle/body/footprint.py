"""A footprint's few corners, in plain Python, which beats arrays at this size."""

import numpy as np

from trundle.geometry.poses import Floats, Point


def sides(parts: list[list[Point]]) -> Floats:
    """The edges of some polygons, as segments."""
    return np.array([(*a, *b) for part in parts for a, b in zip(part, [*part[1:], part[0]], strict=True)], dtype=float)


def convex_hull(points: list[Point]) -> list[Point]:
    """The hull's corners, counter-clockwise (Andrew's monotone chain)."""

    def half(ordered: list[Point]) -> list[Point]:
        chain: list[Point] = []
        for x, y in ordered:
            while len(chain) > 1:
                (ax, ay), (bx, by) = chain[-2:]
                if (bx - ax) * (y - ay) - (by - ay) * (x - ax) > 1e-12:
                    break
                chain.pop()
            chain.append((x, y))
        return chain[:-1]

    ordered = sorted(set(points))
    return half(ordered) + half(ordered[::-1])

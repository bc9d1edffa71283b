"""Poses, angles, polygons and occupancy grids. SI units; x forward, y left, angles counter-clockwise."""

"""Routes, lanes, local avoidance and shapes: arrays in, arrays out."""

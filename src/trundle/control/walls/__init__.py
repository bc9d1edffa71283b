"""Wall followers. Each follows a wall on the left; for one on the right, the world is mirrored."""

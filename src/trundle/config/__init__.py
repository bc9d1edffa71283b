"""Robot, world and scenario files: their schemas, their loader, and the built-in ones."""

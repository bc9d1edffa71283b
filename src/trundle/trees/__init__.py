"""The behaviour-tree engine, its checker, and the built-in leaves and missions."""

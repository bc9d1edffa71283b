"""The three hosts (live, lockstep and replay), the supervisor, the metrics and the scenario runner."""

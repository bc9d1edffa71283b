"""Recordings: MCAP files that hold a run's set-up, and all that each tick consumed and decided."""

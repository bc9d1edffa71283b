"""What a run can be about. A recording that holds the first of a module's `TOPICS` gets its `charts`.

A module may also draw on the floor plan, with `overlay(axes, series, setup)`.
"""

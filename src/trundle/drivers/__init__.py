"""Talking to devices: their bytes, and their connections."""

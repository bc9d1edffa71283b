"""Testing missions and leaves with pytest."""

from trundle.testing.bench import Bench

__all__ = ["Bench"]

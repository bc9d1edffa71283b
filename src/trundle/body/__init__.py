"""Links, joints and wheels: the footprint, and motion to and from wheel speeds."""

from trundle.body.body import Body

__all__ = ["Body"]

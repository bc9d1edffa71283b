"""A recording as a ROS 2 bag, for RViz, Foxglove and Rerun, which do not decode msgpack."""

from trundle.recording.ros2.bag import write_bag

__all__ = ["write_bag"]

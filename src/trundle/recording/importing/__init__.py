"""Other software's logs as recordings: CARMEN text, ROS 1 bags and ROS 2 bags."""

from trundle.recording.importing.convert import read_log, write_log

__all__ = ["read_log", "write_log"]

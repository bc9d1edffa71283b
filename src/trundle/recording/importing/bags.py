"""ROS 1 and ROS 2 bags. Only standard types are decoded, so a bag needs no definitions and may hold any others."""

from collections import defaultdict
from functools import cache
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from trundle.errors import InputError
from trundle.geometry.poses import ORIGIN
from trundle.messages import Odometry, Scan
from trundle.messages.base import SECOND, nanoseconds
from trundle.recording.importing.containers import DamagedError, Raw, raw_messages
from trundle.recording.importing.frames import Frames, flat, frame_name
from trundle.recording.importing.log import MAX_BEAMS, Log, with_speeds

TYPES = {
    "LaserScan": "sensor_msgs/msg/LaserScan",
    "Odometry": "nav_msgs/msg/Odometry",
    "TFMessage": "tf2_msgs/msg/TFMessage",
    "tfMessage": "tf2_msgs/msg/TFMessage",
}
CLOCKS_AGREE = SECOND
"""A header's time counts if it is this near to the recorder's. Otherwise it is unset, or from another clock."""
LONGEST_SWEEP = 0.5


def read_bag(path: Path, files: list[Path], scan: str | None, odom: str | None) -> Log:
    bag = _Bag(Log(path, "ROS bag"))
    for file in files:
        bag.read(file)
    return bag.finish(scan, odom)


@cache
def _store(ros1: bool) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    if ros1:
        store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TYPES["TFMessage"]))
    return store


def _stamp(header: Any, received: int) -> int:
    stamp: int = header.stamp.sec * SECOND + header.stamp.nanosec
    return stamp if abs(stamp - received) <= CLOCKS_AGREE else received


class _Bag:
    def __init__(self, found: Log) -> None:
        self._log = found
        self._scans: dict[str, list[Scan]] = defaultdict(list)
        self._odometry: dict[str, list[Odometry]] = defaultdict(list)
        self._frame_of: dict[str, str] = {}
        self._frames = Frames()
        self._topics: set[str] = set()
        self._unusable = 0

    def read(self, file: Path) -> None:
        count = 0
        try:
            for raw in raw_messages(file):
                count += 1
                self._topics.add(raw.topic)
                if raw.kind in TYPES:
                    self._unusable += not self._take(raw)
        except DamagedError:
            name = "the bag" if file == self._log.path else file.name
            self._log.warn(f"{name} is cut or damaged after {count:,} messages; all before was read.")

    def _take(self, raw: Raw) -> bool:
        store = _store(raw.ros1)
        self._log.kind = "ROS 1 bag" if raw.ros1 else "ROS 2 bag"
        try:
            message: Any = (store.deserialize_ros1 if raw.ros1 else store.deserialize_cdr)(raw.data, TYPES[raw.kind])
            if raw.kind == "LaserScan":
                return self._take_scan(raw, message)
            if raw.kind == "Odometry":
                return self._take_odometry(raw, message)
            for link in message.transforms:
                self._frames.add(link, None if "static" in raw.topic else _stamp(link.header, raw.received))
        except InputError:
            raise
        except Exception:  # the generated decoders have no error of their own
            return False
        return True

    def _take_scan(self, raw: Raw, message: Any) -> bool:
        ranges = np.array(message.ranges, dtype=np.float32)
        if not 2 <= len(ranges) <= MAX_BEAMS or not isfinite(message.angle_min + message.angle_increment):
            return False
        self._log.count_ranges(len(ranges))
        # Drivers report no return as infinity, as zero or as their maximum.
        nothing = (ranges == 0) | (ranges >= (message.range_max if message.range_max > 0 else np.inf))
        ranges[ranges < max(0.0, message.range_min)] = np.nan
        ranges[nothing] = np.inf
        sweep = message.time_increment * (len(ranges) - 1)
        sweep = sweep if 0 < sweep <= LONGEST_SWEEP else 0.0
        stamp = _stamp(message.header, raw.received) + nanoseconds(sweep)
        self._scans[raw.topic].append(
            Scan(ranges, message.angle_min, message.angle_increment, sweep=sweep, stamp=stamp)
        )
        self._frame_of[raw.topic] = frame_name(message.header.frame_id)
        return True

    def _take_odometry(self, raw: Raw, message: Any) -> bool:
        pose, twist = message.pose.pose, message.twist.twist
        speeds = twist.linear.x, twist.linear.y, twist.angular.z
        odom = Odometry(*flat(pose.position, pose.orientation), *speeds, stamp=_stamp(message.header, raw.received))
        if odom.flaw():
            return False
        self._odometry[raw.topic].append(odom)
        self._frame_of[raw.topic] = frame_name(message.child_frame_id)
        return True

    def finish(self, scan: str | None, odom: str | None) -> Log:
        found = self._log
        if not self._scans:
            topics = f"Its topics are {', '.join(sorted(self._topics)[:24])}." if self._topics else "Is it whole?"
            raise InputError("the bag holds no whole sensor_msgs/LaserScan", topics, found.path)
        if self._unusable:
            found.warn(f"{self._unusable:,} messages that cannot be decoded, or hold no usable numbers, were left out.")
        lidars = sorted(self._scans, key=lambda name: (not _named(name, "scan"), -len(self._scans[name][0].ranges)))
        found.scan_source = found.choose("lidar", "--scan", scan, lidars)
        lidar = self._frame_of[found.scan_source]
        base = self._finish_odometry(odom, lidar) or self._frames.base_of(lidar)
        placed = self._frames.mount(base, lidar)
        if placed is None or (base == lidar and not found.odometry):
            found.warn(f"no transform leads from the base to '{lidar}', so the lidar is put at the base's centre.")
        mount, upside_down = placed or (ORIGIN, False)
        sign, scans = -1 if upside_down else 1, self._scans[found.scan_source]
        for one, stamp in zip(scans, found.rising("scans", [one.stamp for one in scans]), strict=True):
            first, step = sign * one.angle_min, sign * one.angle_step
            found.scans.append(replace(one, angle_min=first, angle_step=step, mount=mount, stamp=stamp))
        return found

    def _finish_odometry(self, asked: str | None, lidar: str) -> str:
        """Returns the frame that the odometry follows."""
        found, above = self._log, self._frames.ancestors(lidar)
        topics = sorted(self._odometry, key=lambda name: (not _named(name, "odom"), "odom" not in name, name))
        links = [link for link in self._frames.tracks if link[1] in above or "base" in link[1]]
        links.sort(key=lambda link: link[1] not in above)
        in_tf = {f"tf:{parent}:{child}" if len(links) > 1 else "/tf": (parent, child) for parent, child in links}
        if not (choices := [*topics, *in_tf] if asked else topics or list(in_tf)) and not asked:
            found.warn("there is no odometry, on a topic or in /tf, so the recording holds scans alone.")
            return ""
        name = found.odometry_source = found.choose("odometry", "--odom", asked, choices)
        readings = self._odometry[name] if name in topics else self._frames.tracks[in_tf[name]]
        stamps = found.rising("odometry messages", [one.stamp for one in readings])
        found.odometry = [replace(one, stamp=stamp) for one, stamp in zip(readings, stamps, strict=True)]
        if not any(one.vx or one.vy or one.omega for one in readings):
            found.odometry = with_speeds(found.odometry)
        return self._frame_of[name] if name in topics else in_tf[name][1]


def _named(topic: str, name: str) -> bool:
    return topic.rpartition("/")[2] == name

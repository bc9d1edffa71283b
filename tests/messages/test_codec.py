import contextlib

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from trundle.messages import Imu, Scan, Twist
from trundle.messages.codec import MAX_PAYLOAD, MalformedError, Numbering, decode, decode_plain, encode

SCAN = encode(Scan(np.ones(5, np.float32), -1.0, 0.5, stamp=7))


@given(arrays(np.float32, st.integers(0, 50)), st.integers(1, 2**62))
def test_plain_msgpack_reads_and_writes_our_frames(ranges, stamp):
    plain = msgpack.unpackb(Numbering().pack("scan", Scan(ranges, -1.0, 0.5), stamp))
    assert plain["ranges"] == {"dtype": "<f4", "shape": [len(ranges)], "data": ranges.tobytes()}
    assert (plain["stamp"], plain["seq"], plain["angle_min"]) == (stamp, 1, -1.0)
    back = decode(msgpack.packb(plain | {"a_later_field": 1}), Scan)
    assert back.ranges.tobytes() == ranges.tobytes() and back.ranges.flags.writeable and back.stamp == stamp


def test_numpy_scalars_and_big_endian_arrays_are_taken():
    assert decode(encode(Twist(np.float64(0.5), np.float32(0.25), 1)), Twist) == Twist(0.5, 0.25, 1.0)
    assert decode(encode(Scan(np.array([1.5], ">f4"), 0, 0)), Scan).ranges.dtype == np.float32


@given(st.integers(0, len(SCAN) - 1), st.binary(min_size=1, max_size=4))
def test_damaged_bytes_raise_nothing_but_malformed(place, noise):
    for read in (lambda payload: decode(payload, Scan), decode_plain):
        with contextlib.suppress(MalformedError):
            read(SCAN[:place] + noise + SCAN[place + len(noise) :])
        with pytest.raises(MalformedError):
            read(SCAN[:place])


@pytest.mark.parametrize(
    "ranges",
    [
        {"dtype": "O", "shape": [1], "data": b"12345678"},
        {"dtype": "<f4", "shape": [9], "data": b"1234"},
        {"dtype": "(", "shape": [1], "data": b"1234"},
        {"dtype": "<f4"},
        "text",
        None,
    ],
)
def test_a_bad_array_is_malformed(ranges):
    with pytest.raises(MalformedError):
        decode(msgpack.packb({"ranges": ranges, "angle_min": 0, "angle_step": 1}), Scan)


def test_deep_nesting_and_oversized_frames_are_malformed():
    with pytest.raises(MalformedError):
        decode(b"\x81\xa1x" + b"\x91" * 200_000 + b"\x00", Twist)
    with pytest.raises(MalformedError, match="over the limit"):
        decode(bytes(MAX_PAYLOAD + 1), Twist)


def test_flaws():
    assert Imu((0, 0, np.nan), (0, 0, 9.8)).flaw() and not Imu((0, 0, 0), (0, 0, 9.8)).flaw()
    assert not Scan(np.full(9, np.inf, np.float32), 0, 0.1).flaw()
    assert all(Scan(np.array(bad, np.float32), 0, 0.1).flaw() for bad in ([], [np.nan] * 9, [0] * 9))


def test_nearest_goes_by_the_base_frame():
    backwards = Scan(np.float32([2, 1, np.inf]), -0.1, 0.1, mount=(-0.5, 0, np.pi))
    assert backwards.nearest(np.pi, 0.1) == pytest.approx(1.5)
    assert backwards.nearest(0, 1) == np.inf

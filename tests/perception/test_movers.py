"""Tracking, on scans of circles and walls that are worked out here, with the base driving and turning."""

from math import tau

import numpy as np
import pytest

from trundle.geometry.poses import ORIGIN, advance
from trundle.messages import Odometry, Scan
from trundle.messages.base import nanoseconds
from trundle.perception.movers import Movers

BEAMS, RATE = 540, 10
POSTS = [(2.0, 1.0, 0.05), (2.4, 1.1, 0.05), (3.0, -1.0, 0.25), (1.0, -1.5, 0.1), (5.0, 2.0, 0.2), (-2.0, 0.5, 0.03)]


def watch(discs_at, seconds=3.0, beams=BEAMS):
    """For each scan in a corridor 6 m wide, its time and the people."""
    movers, random, seen = Movers(), np.random.default_rng(0), []
    for time in np.arange(1, seconds * RATE + 1) / RATE:
        pose = advance(ORIGIN, 0.5 * time, 0.0, 0.15 * time)
        ways = np.exp(1j * (pose[2] + np.arange(BEAMS) * tau / BEAMS))
        ranges = (3 * np.sign(ways.imag) - pose[1]) / ways.imag
        for x, y, radius in discs_at(time):
            centre = complex(x - pose[0], y - pose[1]) / ways
            hit = (abs(centre.imag) < radius) & (centre.real > 0)
            ranges[hit] = np.minimum(ranges[hit], centre.real[hit] - np.sqrt(radius**2 - centre.imag[hit] ** 2))
        ranges += random.normal(0, 0.015, BEAMS)
        ranges[(ranges > 12) | (random.random(BEAMS) < 0.03)] = np.inf
        stamp = nanoseconds(time)
        scan = Scan(ranges[:beams].astype(np.float32), 0.0, tau / BEAMS, stamp=stamp)
        movers.update(Odometry(*pose, stamp=stamp), scan)
        seen.append((time, movers.people(stamp, pose)))
    return seen


def test_posts_and_walls_are_never_people():
    assert not any(len(people) for _, people in watch(lambda _: POSTS, seconds=8))


@pytest.mark.parametrize("velocity", [(-1.0, 0.0), (0.0, -1.2), (1.2, 0.0), (-0.3, 0.2)], ids=str)
def test_a_walker_is_found_with_their_place_and_velocity(velocity):
    def place(time):
        return np.add((4.0, 0.2), np.multiply(velocity, time - 1.5))

    for time, people in watch(lambda time: [(*place(time), 0.22)])[12:]:
        assert len(people) == 1
        assert people[0, :2] == pytest.approx(place(time), abs=0.08)
        assert people[0, 2:4] == pytest.approx(velocity, abs=0.25)


def test_a_walker_in_the_blind_sector_is_expected_to_walk_on_for_a_while():
    seen = watch(lambda time: [(4.0, 2.7 - 0.8 * time, 0.22)], seconds=10, beams=BEAMS // 2)
    time, people = seen[59]
    assert people[:, :2].tolist() == [pytest.approx((4.0, 2.7 - 0.8 * time), abs=0.4)]
    assert not len(seen[-1][1])


def test_two_swinging_legs_are_one_person():
    def legs(time):
        return [(5 - time + side * 0.16 * np.sin(tau * time), -1 + side * 0.12, 0.06) for side in (1, -1)]

    seen = [people for _, people in watch(legs)[15:]]
    assert [len(people) for people in seen] == [1] * len(seen)
    assert np.vstack(seen)[:, 2:4].mean(axis=0) == pytest.approx((-1, 0), abs=0.15)


def test_two_who_walk_shoulder_to_shoulder_are_two():
    _, people = watch(lambda time: [(6 - time, y, 0.22) for y in (0.0, 0.46)])[-1]
    assert sorted(people[:, 1]) == pytest.approx([0.0, 0.46], abs=0.08)


def test_someone_who_stops_becomes_an_obstacle_again():
    seen = watch(lambda time: [(5 - min(time, 1.5), -1, 0.22)], seconds=6.5)
    assert len(seen[25][1]) == 1 and not len(seen[-1][1])

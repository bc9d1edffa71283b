"""`hospital_round` in rooms that are not the built-in ward."""

import pytest
import shapely
from support import write

from trundle.testing import replay, run

ROOM = "start = [0.8, 0.8, 0]\nwalls = [[[0, 0], [6, 0], [6, 4.5], [0, 4.5], [0, 0]]{}]\n"


def bed(name, x, y, degrees=0, patient="patient.pulse = 70"):
    """Its head is at x, y, and its foot lies below that until it is turned."""
    outline = shapely.affinity.rotate(shapely.box(x - 0.45, y - 1.7, x + 0.45, y + 0.3), degrees, origin=(x, y))
    corners = [list(corner) for corner in outline.exterior.coords[:-1]]
    return f"[beds.{name}]\noutline = {corners}\nhead = [{x}, {y}]\n{patient}\n"


@pytest.fixture
def go_round(tmp_path):
    def go_round(world, **parameters):
        world, parameters = write(tmp_path / "room.toml", world), {"speed": 0.5, **parameters}
        done = run("hospital_round", world=world, parameters=parameters, duration=400, record=tmp_path / "run.mcap")
        done.assert_no_collision()
        return done

    return go_round


def test_it_finds_slanted_beds_from_their_own_side_of_a_partition_and_comes_home(go_round):
    beds = bed("A", 2.5, 4.15) + bed("B", 5.2, 3.8, -30, "patient.pulse = 110")
    done = go_round(ROOM.format(", [[3, 4.5], [3, 2.2]]") + beds)
    done.assert_ended("success", "read 2 of 2 beds: A, B")
    assert (done.metrics["beds_right"], done.metrics["temperatures"]) == (2, 2)
    done.assert_at(0.8, 0.8, within=0.1)


def test_a_round_that_read_nobody_fails():
    done = run("hospital_round", world="ward_empty", parameters={"stops": "1.8,4.55", "speed": 0.5})
    done.assert_ended("failure", "read 0 of 2 beds")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("others", "ending", "words"), [("patient.silent = true", "failure", "no signal"), ("", "success", "seems empty")]
)
def test_one_bed_of_three_is_enough_only_if_the_others_are_empty(go_round, others, ending, words):
    done = go_round(
        ROOM.format("") + bed("A", 0.5, 4.15) + bed("B", 3, 4.15, 0, others) + bed("C", 5.5, 4.15, 0, others)
    )
    done.assert_ended(ending, f"read 1 of 3 beds: A; not read: B ({words}), C ({words})")


@pytest.mark.slow
@pytest.mark.parametrize("route", [{}, {"route": "0.8,0.8;1.7,1.5;1.7,3.4;1.7,1.5;4.3,1.5;4.3,3.4;4.3,0.8"}])
def test_it_goes_on_past_a_blocked_stop_and_then_back_for_its_bed(go_round, route):
    """The trolley outstays the first visit, which from the route may try each side of it in turn."""
    trolley = f"[[obstacles]]\ncentre = [1.7, 3.4]\nradius = 0.3\nmapped = false\nvanishes = {100 if route else 60}\n"
    beds = bed("A", 0.5, 4.15) + bed("B", 5.5, 4.15, 0, "patient.pulse = 110")
    done = go_round(ROOM.format("") + trolley + beds, stops="1.7,3.4;4.3,3.4", **route)
    done.assert_ended("success", "read 2 of 2 beds")
    assert [row.bed for row in done.messages("vitals")] == ["B", "A"]
    assert replay(done.recording).identical
    if route:
        done.assert_at(4.3, 0.8, within=0.1)


def test_a_bed_that_the_map_shuts_off_is_named_and_the_rest_are_read(go_round):
    done = go_round(ROOM.format(", [[4, 0], [4, 4.5]]") + bed("A", 0.5, 4.15) + bed("B", 4.6, 4.15))
    done.assert_ended("success", "read 1 of 2 beds: A; not read: B (no room to stand)")


def test_a_route_alone_is_driven_with_no_bed_read(go_round):
    done = go_round(ROOM.format(""), route="1,0.8;2,0.8")
    done.assert_ended("success")
    done.assert_at(2, 0.8)


def test_no_stop_lies_in_a_keep_out_zone(go_round):
    zone = "[[zones]]\nkeep_out = true\npolygon = [[1, 2], [2.5, 2], [2.5, 4.5], [1, 4.5]]\n"
    done = go_round(ROOM.format("") + zone + bed("A", 2.5, 4.15))
    done.assert_ended("success", "read 1 of 1")
    assert not any(change.status == "FAILURE" and "zone" in change.reason for change in done.changes)

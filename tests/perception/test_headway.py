"""Whether the wheels turn to no effect, by a witness of known noise."""

from trundle.perception.headway import Headway

STEP, NONE = (0.036, 0.0, 0.0), (0.0, 0.0, 0.0)


def test_a_few_noisy_sightings_do_not_stop_the_robot_once_the_way_ahead_is_out_of_sight():
    """As in a corridor, where for a moment a far wall shows through a door."""
    headway = Headway("")
    sightings = [(STEP, 0.021)] * 4 + [(NONE, 0.002)] * 10
    assert not any(headway.stuck(0.2, STEP, checked, NONE, spread) for checked, spread in sightings)


def test_noisy_sightings_that_go_on_do():
    headway = Headway("")
    assert any(headway.stuck(0.2, STEP, STEP, NONE, spread) for spread in (0.021, 0.002) * 5)

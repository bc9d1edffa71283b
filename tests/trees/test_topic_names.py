"""A name that a later release took is still the user's, but in a run that has its own use for it."""

import pytest
from support import cli, write

from trundle import condition
from trundle.config.parts import known_topics
from trundle.testing import Bench, run

RESERVED = """
    scan imu wheels joints odom pose truth actuation guard wall sonar cliff bumper battery reference attitude faces
    route_request route detour cmd/base cmd/wheels tick journal operator event health supervisor vitals spray dwell
    escort pavement sweep lane reckoning shape_request shapes shape_progress
"""
MISSION = """
from trundle import *
from trundle.messages import Message
from trundle.trees.leaves import GoTo, Sleep

class Count(Message, frozen=True):
    people: int

class Tell(Leaf):
    topic: Port[str]
    out: Count = writes("{topic}")
    def update(self):
        self.out = Count(2)
        return Status.SUCCESS

def mission(topic: str = "mine", drives: bool = False):
    return SequenceWithMemory(Tell(topic), GoTo((0.5, -1.2)) if drives else Sleep(0.1))
"""
NODE = """
from trundle import Node
from trundle.messages import Level

class Counter(Node):
    period = 0.1
    def __init__(self, setup, topic):
        super().__init__(setup)
        self.writes = {topic: Level}
    def step(self, now, inbox):
        return [(topic, Level(2.0)) for topic in self.writes]
"""
TABLES = [
    '[nodes.own]\nkind = "own_counter:Counter"\noptions.topic = "TOPIC"',
    '[estimators.own]\nkind = "own_counter:Counter"\noptions.topic = "TOPIC"',
    '[inputs.TOPIC]\nmessage = "Level"',
    '[sensors.TOPIC]\nkind = "battery"',
]


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    write((folder := tmp_path_factory.mktemp("own")) / "own_counter.py", NODE)
    return write(folder / "telling.py", MISSION)


def robot_with(mission, table, topic):
    return write(mission.with_name("robot.toml"), f'extends = "wasp"\n{table.replace("TOPIC", topic)}')


def test_no_more_names_are_reserved_than_in_the_first_release():
    assert {name for name, topic in known_topics().items() if topic.reserved} <= set(RESERVED.split())


@pytest.mark.parametrize(("topic", "drives"), [("people", False), ("docking", False), ("map", True)])
def test_a_leafs_own_type_is_written_and_read_back_as_it_was(mission, topic, drives):
    result = run(mission, parameters={"topic": topic, "drives": drives})
    result.assert_ended()
    (message,) = result.messages(topic)
    assert vars(message).keys() == {"people", "stamp", "seq"} and message.people == 2
    assert not drives or type(result.messages("local_path")[0]).__name__ == "LocalPath"


@pytest.mark.parametrize("table", TABLES)
def test_a_robot_file_may_use_a_name_that_the_run_does_not(mission, table):
    run(mission, robot=robot_with(mission, table, "people")).assert_ended()


@pytest.mark.parametrize("command", [("check",), ("run", "--fast")])
@pytest.mark.parametrize("topic", ["people", "traction"])
@pytest.mark.parametrize("table", TABLES)
def test_a_clash_is_blamed_on_the_robot_files_line(mission, command, topic, table):
    done = cli(*command, mission, "--set", "drives=true", "--robot", robot_with(mission, table, topic))
    assert done.status and "robot.toml:2: " in done.err and f"has the topic '{topic}'" in done.err


@pytest.mark.parametrize("topic", ["people", "hypotheses", "state/kept"])
def test_or_on_the_users_leaf(mission, topic):
    done = cli("run", mission, "--fast", "--set", "drives=true", "--set", f"topic={topic}")
    assert done.status == 2 and f"telling.py:16: Tell has the topic '{topic}'" in done.err


def test_a_bare_parameter_of_such_a_name_is_a_port():
    few = condition(lambda people: people < 3)
    assert Bench(few(people=2)).tick().name == "SUCCESS"

"""Missions from public robot projects, and the drawings."""

import re
import xml.etree.ElementTree as ET

import pytest
from support import cli

TRUE_PROBLEMS = re.compile("there is no behaviour named|there is no tree|which nothing writes")


@pytest.fixture
def missions(data):
    found = [path for path in sorted((data / "trees").rglob("*.xml")) if path.name != "nav2_tree_nodes.xml"]
    assert len(found) == 30
    return found


def test_each_is_drawn_whole(missions, tmp_path):
    for path in missions:
        rows = cli("show", path).out.splitlines()
        if "<include" not in path.read_text() and len(trees := ET.parse(path).findall("BehaviorTree")) == 1:
            assert len(rows) == len(list(trees[0].iter())) - 1
        for suffix in ("svg", "mmd", "dot"):
            assert cli("show", path, "-o", tmp_path / f"tree.{suffix}", "--force").status == 0
        assert len(ET.parse(tmp_path / "tree.svg").findall("{*}rect")) == len(rows) + 1
        assert (tmp_path / "tree.mmd").read_text().count("--> n") == len(rows) - 1
        assert (tmp_path / "tree.dot").read_text().count("-> n") == len(rows) - 1


def test_only_true_problems_are_reported(missions, data):
    for path in missions:
        if path.parent.name == "nav2":
            result = cli("check", path, "--models", data / "trees/nav2/nav2_tree_nodes.xml", "--json")
            assert (result.status, result.json["errors"]) == (0, [])
            assert any("{goal}" in note["cause"] for note in result.json["notes"]) == ("{goal}" in path.read_text())
        errors = cli("check", path, "--json").json["errors"]
        assert [error for error in errors if not TRUE_PROBLEMS.search(error["cause"])] == []


def test_models_catch_a_wrong_port_type_and_count(data, tmp_path):
    text = (data / "trees/nav2/follow_point.xml").read_text()
    text = text.replace('distance="1.0"', 'distance="far"').replace("planner_id", "planer_id")
    (path := tmp_path / "tree.xml").write_text(text.replace("</GoalUpdater>", "<Wait/></GoalUpdater>"))
    errors = cli("check", path, "--models", data / "trees/nav2/nav2_tree_nodes.xml", "--json").json["errors"]
    assert [(one["line"], one["cure"]) for one in errors] == [
        (12, "It takes 1."),
        (13, "Did you mean 'planner_id'?"),
        (15, "It takes double."),
    ]


def test_a_subtree_defined_elsewhere_is_a_stub(data):
    assert "Open Gripper (SubTree stub)" in cli("show", data / "trees/picknik/request_teleoperation.xml").out


def test_names_stay_text_and_no_file_is_overwritten(tmp_path):
    name = "&quot;]&lt;script>`x`\\"
    (path := tmp_path / "t.xml").write_text(f'<root><BehaviorTree><Unknown name="{name}"/></BehaviorTree></root>')
    for suffix in ("svg", "md", "dot"):
        assert cli("show", path, "-o", tmp_path / f"t.{suffix}").status == 0
    assert ET.parse(tmp_path / "t.svg").find("{*}text").text == '"]<script>`x`\\ (Unknown)'
    assert 'n0("#34;]#60;script#62;#96;x#96;#92; (Unknown)")' in (tmp_path / "t.md").read_text()
    assert 'label="\\"]<script>`x`\\\\ (Unknown)"' in (tmp_path / "t.dot").read_text()
    before = path.read_text()
    assert (cli("show", "idle", "-o", path).status, path.read_text()) == (2, before)

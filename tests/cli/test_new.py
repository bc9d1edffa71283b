import subprocess
import sys

from support import cli


def test_a_new_project_passes_its_tests_after_a_move_and_they_notice_a_change(tmp_path, monkeypatch):
    def pytest(*arguments):
        return subprocess.run([sys.executable, "-m", "pytest", "-q", *arguments], capture_output=True, text=True)

    assert cli("new", tmp_path / "deep/first").status == 0
    project = (tmp_path / "deep/first").rename(tmp_path / "moved café")
    monkeypatch.chdir(tmp_path)
    passed = pytest(project)
    assert "4 passed" in passed.stdout, passed.stdout
    monkeypatch.chdir(project)
    assert cli("replay", "tests/reference.mcap").status == 0
    leaves = project / "leaves.py"
    leaves.write_text(leaves.read_text().replace("vx=0.2", "vx=0.25"))
    assert "Creep: request base.vx was 0.2 and is now 0.25" in pytest("-k", "recorded").stdout


def test_nothing_is_overwritten_or_added_when_a_name_is_taken(tmp_path):
    (mine := tmp_path / "mission.py").write_text("mine")
    for target, complaint in ((tmp_path, "already holds mission.py"), (mine, "a file"), (mine / "in", "cannot make")):
        refused = cli("new", target)
        assert refused.status == 2
        assert complaint in refused.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

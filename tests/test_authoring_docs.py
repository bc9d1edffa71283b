"""The tutorial's commands and the testing page's tests, run as they are written."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli

from trundle.testing import run

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.S)


@pytest.mark.slow
def test_the_tutorial_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, language, text in BLOCK.findall((DOCS / "tutorial.md").read_text(encoding="utf-8")):
        if language != "sh":
            Path(name).write_text(text)
            continue
        for program, *arguments in map(shlex.split, text.splitlines()):
            if program == "cd":
                monkeypatch.chdir(*arguments)
            elif program == "trundle":
                finished = cli(*arguments)
                assert finished.status == 0, (arguments, finished)
            else:
                subprocess.run([sys.executable, "-m", program, *arguments], check=True)
    run("patrol.py").assert_order("Charge", "FollowRoute#2", "FollowRoute#3")


def test_the_testing_pages_tests_pass():
    names = {}
    for _, language, text in BLOCK.findall((DOCS / "testing.md").read_text(encoding="utf-8")):
        if language == "python":
            exec(text, names)
    tests = [test for name, test in names.items() if name.startswith("test_")]
    assert len(tests) == 3
    for test in tests:
        test()

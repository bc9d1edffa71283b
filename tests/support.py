"""What many tests need."""

import contextlib
import io
import json
import sys
from dataclasses import dataclass
from unittest import mock

from trundle.cli import main


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def cli(*arguments):
    """Run the `trundle` command in this process, which is quick once the kernels are loaded."""
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["trundle", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit_:
            return Finished(int(exit_.code or 0), out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")

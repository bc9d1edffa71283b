"""One run of a sweep, as it travels to a worker, and what comes back."""

import hashlib
import sys
from importlib.metadata import version
from pathlib import Path

import msgspec
from msgspec.structs import replace

from trundle.config.scenario import Scenario
from trundle.config.setup import RunSetup
from trundle.config.user_code import is_ours
from trundle.errors import InputError
from trundle.registry import ROOT

LOST = "lost"
"""The status of a case that gave no result, because its process died or hung."""


class Outcome(msgspec.Struct, frozen=True):
    """`refusal` is bad input that only the worker could see. It ends the sweep. `crashes` are of nodes."""

    seed: int
    status: str
    reason: str
    metrics: dict[str, float] = {}
    wall_time: float = 0.0
    traceback: str = ""
    recording: bytes = b""
    refusal: str = ""
    crashes: list[str] = []

    def is_suspect(self, scenario: Scenario) -> bool:
        """Whether it fails, or would have a part in the failure of a mean or a median."""
        if self.crashes or not scenario.expects(self.status):
            return True
        return any(
            metric not in self.metrics or bound.breach(self.metrics[metric])
            for metric, bound in scenario.all_bounds.items()
        )


class Origin(msgspec.Struct, frozen=True):
    """Where a case was planned. `code` has a digest of each of the user's own files that it runs."""

    version: str
    package: str
    working_folder: str
    code: dict[str, str]


class Case(msgspec.Struct, frozen=True):
    scenario: Scenario
    setup: RunSetup
    seed: int
    origin: Origin
    timeout: float
    record: bool

    def setup_here(self) -> RunSetup:
        """The set-up for this machine, which must have the same Trundle and the same user's code."""
        if (here := version("trundle")) != self.origin.version:
            raise InputError(f"a worker has Trundle {here}, not {self.origin.version}", "Install the same on each.")
        for file, digest in self.origin.code.items():
            if (found := _digest(file)) != digest:
                cause = "a worker has other contents in this file" if found else "a worker does not have this file"
                raise InputError(cause, "Each needs your own code at the same path, unchanged during the sweep.", file)
        setup = self.setup.with_own_classes()
        if (mission := Path(setup.mission)).is_relative_to(self.origin.package):
            return replace(setup, mission=str(ROOT / mission.relative_to(self.origin.package)))
        return setup


def origin_of(setup: RunSetup) -> Origin:
    """For a set-up that was planned in this process, so that its modules are loaded."""
    files = [setup.mission] if Path(setup.mission).is_absolute() and not is_ours(setup.mission) else []
    code = {file: _digest(file) for file in (*files, *users_modules(setup).values())}
    return Origin(version("trundle"), str(ROOT), str(Path.cwd()), code)


def users_modules(setup: RunSetup) -> dict[str, str]:
    """The file of each loaded module that was imported from the mission's folder or the robot's."""
    folders = {
        Path(one).resolve() for one in (Path(setup.mission).parent, setup.robot_folder) if Path(one).is_absolute()
    }
    found = {}
    for name, module in list(sys.modules.items()) if folders else ():
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and file.endswith(".py") and not is_ours(file):
            top = name.partition(".")[0]
            if any(file.startswith((f"{folder}/{top}.py", f"{folder}/{top}/")) for folder in folders):
                found[name] = file
    return found


def _digest(file: str) -> str:
    try:
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    except OSError:
        return ""

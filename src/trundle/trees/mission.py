"""Finding a mission, giving it its parameters, and building its tree.

A mission is a Python file with a function `mission`. It may name its default `ROBOT` and `WORLD`.
"""

import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import py_trees

from trundle.config.user_code import blame, load_file
from trundle.config.values import coerce, guess
from trundle.errors import InputError, Problem, suggest
from trundle.trees.context import Blackboard
from trundle.trees.stock import building_on

DEFAULT_ROBOT = "wasp"


def built_in_missions() -> dict[str, Path]:
    """The built-in missions' files, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "missions").glob("[a-z]*.py"))}


def mission_file(name: str | Path) -> Path:
    """The file behind a built-in name or a path."""
    known = built_in_missions()
    path = known.get(str(name)) or Path(name).expanduser()
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(f"there is no built-in mission named '{name}'", suggest(str(name), known))
    return path


class Mission:
    """`reference` is what a `Setup` keeps: the built-in name, or the file's absolute path."""

    def __init__(self, name: str | Path) -> None:
        self.path = mission_file(name)
        self.name = self.path.stem
        self.reference = str(name) if str(name) in built_in_missions() else str(self.path.absolute())
        module = load_file(self.path)
        function = getattr(module, "mission", None)
        if not inspect.isfunction(function):
            cure = "Write `def mission() -> Behaviour`, returning the tree's root."
            raise InputError("the file has no function named `mission`", cure, self.path, 1)
        self._function, self._line = function, function.__code__.co_firstlineno
        self.summary = (inspect.getdoc(function) or inspect.getdoc(module) or "").partition("\n")[0]
        self.robot = str(getattr(module, "ROBOT", DEFAULT_ROBOT))
        self.world: str | None = getattr(module, "WORLD", None)
        try:
            self.parameters = inspect.signature(function, eval_str=True).parameters
        except NameError:
            self.parameters = inspect.signature(function).parameters

    def build(self, given: Mapping[str, Any], blackboard: Blackboard) -> py_trees.behaviour.Behaviour:
        """A new tree. Parameters may be text, as `--set` gives them."""
        arguments = self._arguments(given)
        try:
            with building_on(blackboard):
                root = self._function(**arguments)
        except (Exception, SystemExit) as error:
            raise blame(error, "building the mission", self.path) from None
        if not isinstance(root, py_trees.behaviour.Behaviour):
            raise InputError(f"mission() returned {root!r:.60}", "Return the tree's root.", self.path, self._line)
        return root

    def _arguments(self, given: Mapping[str, Any]) -> dict[str, Any]:
        arguments, found = {}, []
        for name, value in given.items():
            if name not in self.parameters:
                found.append((f"the mission has no parameter '{name}'", suggest(name, self.parameters)))
                continue
            try:
                arguments[name] = _as_declared(value, self.parameters[name])
            except ValueError as error:
                found.append((f"the parameter '{name}' is wrong: {error}", ""))
        for name, parameter in self.parameters.items():
            variadic = parameter.kind in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
            if parameter.default is parameter.empty and name not in given and not variadic:
                found.append((f"the parameter '{name}' has no default", f"Give it with --set {name}=VALUE."))
        if found:
            raise InputError(Problem(cause, cure, self.path, self._line) for cause, cure in found)
        return arguments


def _as_declared(value: Any, parameter: inspect.Parameter) -> Any:
    """`value` in the parameter's annotated type; failing that, in the kind of its default."""
    if parameter.annotation is not parameter.empty and not isinstance(parameter.annotation, str):
        return coerce(value, parameter.annotation)
    if isinstance(parameter.default, bool | float | str):
        return coerce(value, type(parameter.default))
    return coerce(guess(value) if isinstance(value, str) else value, Any)

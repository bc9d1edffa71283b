"""What users can rely on. To add to it on purpose, run this file: `python tests/test_public_api.py`."""

import inspect
from importlib import import_module
from pathlib import Path

import msgspec

from trundle.discovery import modules_in
from trundle.trees.behaviour import Behaviour
from trundle.trees.fields import Output, Port

PINNED = Path(__file__).with_name("public_api.txt")
MODULES = ["", ".messages", ".trees.leaves", ".testing", ".control.fuzzy", ".perception.ahrs"]


def arguments(value):
    if isinstance(value, type) and issubclass(value, Behaviour):
        return [*value._declared(Port), *value._declared(Output)]
    if isinstance(value, type) and issubclass(value, msgspec.Struct):
        return list(value.__struct_fields__)
    ours = getattr(value, "__module__", "").startswith("trundle") and callable(value)
    return list(inspect.signature(value).parameters) if ours else []


def surface():
    for module in (import_module(f"trundle{name}") for name in MODULES):
        for name in sorted(module.__all__):
            yield f"{module.__name__}.{name}({', '.join(arguments(getattr(module, name)))})"
    for module in modules_in("trundle.cli.commands"):
        yield f"trundle {module.__name__.rpartition('.')[2].rstrip('_')}: {' '.join(arguments(module.command))}"


def test_the_public_api_is_the_pinned_one():
    assert list(surface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in surface()))

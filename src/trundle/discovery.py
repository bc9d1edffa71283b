"""Folders in which a new module is all that a new sensor, score, chart or command needs."""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType
from typing import TypeVar

T = TypeVar("T")


def modules_in(package: str) -> list[ModuleType]:
    """A package's modules, by name."""
    return [import_module(f"{package}.{module.name}") for module in iter_modules(import_module(package).__path__)]


def classes_in(package: str, base: type[T]) -> list[type[T]]:
    """The subclasses of `base` that a package's modules define."""
    return [
        value
        for module in modules_in(package)
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, base) and value is not base
        if value.__module__ == module.__name__
    ]

"""Importing the code behind a name in the registry, or behind a user's own `module:Class`."""

import importlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from trundle import registry
from trundle.config.user_code import blame, use_folder
from trundle.errors import InputError, suggest
from trundle.registry import CodeKind

if TYPE_CHECKING:
    from trundle.config.robot import Part
    from trundle.messages.topics import Topic

T = TypeVar("T")


def load(kind: CodeKind, reference: str, folder: str = "") -> Any:
    """A user's module may lie in `folder`."""
    if entry := registry.find(kind, reference):
        return imported(entry.target)
    if ":" not in reference:
        cure = f"{suggest(reference, registry.entries(kind))} Name one of your own as module:Class."
        raise InputError(f"there is nothing built in named '{reference}'", cure)
    return imported(reference, folder)


def load_class(kind: CodeKind, reference: str, base: Callable[..., T], folder: str = "") -> type[T]:
    return subclass(load(kind, reference, folder), base, reference)


def build_part(kind: CodeKind, part: "Part", base: type, folder: str, *arguments: object) -> Any:
    """An instance, made from `arguments` and then the part's options."""
    maker: type = load_class(kind, part.kind, base, folder)
    try:
        return maker(*arguments, **part.options)
    except Exception as error:
        raise blame(error, f"building {part.kind}", None) from None


@cache
def known_topics() -> dict[str, "Topic"]:
    """The kernel's topics, and those that packages declare."""
    return {name: topic for table in registry.entries("topics") for name, topic in load("topics", table).items()}


def claim_on(name: str, kind: type) -> "Topic | None":
    """The known topic whose rules bind a use of `name` for `kind`."""
    topic = known_topics().get(name)
    return topic if topic and (topic.reserved or issubclass(kind, topic.message)) else None


def imported(target: str, folder: str = "") -> Any:
    """What `module:name` stands for."""
    module_name, _, name = target.partition(":")
    if folder:
        use_folder(Path(folder))
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == module_name:
            cure = "Put it beside the robot file, or install it."
            raise InputError(f"there is no module named '{module_name}'", cure) from None
        raise blame(error, f"importing {module_name}", None) from None
    if not hasattr(module, name):
        classes = [key for key, one in vars(module).items() if isinstance(one, type)]
        raise InputError(f"'{module_name}' has no class named '{name}'", suggest(name, classes))
    return getattr(module, name)


def subclass(found: Any, base: Callable[..., T], reference: str) -> type[T]:
    """`base` is a class. It is not typed as one, because mypy would refuse those that are abstract."""
    if not (isinstance(found, type) and base in found.__mro__):
        raise InputError(f"'{reference}' is not a {base.__name__}", f"Make it a subclass of {base.__name__}.")
    return found

"""The one way in to numba: deterministic options, and a cache that cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from trundle.config.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Write it as plain loops: array style compiles slowly."""
    users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_root() / _digest(function))
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_cache


def _digest(function: Callable[..., Any]) -> str:
    """A name for a module's source and all that its kernels take from other modules, which numba overlooks."""
    if function.__module__ not in _digests:
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for value in function.__globals__.values():
            home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            digest.update((repr(value) if isinstance(value, int | float) else _digests.get(home, "")).encode())
        _digests[function.__module__] = digest.hexdigest()[:16]
    return _digests[function.__module__]


@cache
def _cache_root() -> Path:
    folder = cache_folder() / "kernels"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="trundle-kernels-"))
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="trundle-kernels-"))

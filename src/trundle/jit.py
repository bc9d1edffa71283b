"""The one way in to numba: deterministic options, and a cache that cannot go stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from trundle.config.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


def _kernel_cache() -> Path:
    # numba notices a change to a kernel's own file, but not to the kernels that it calls.
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        if b"@kernel" in (source := path.read_bytes()):
            digest.update(source)
    folder = cache_folder() / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="trundle-kernels-"))
    return folder


_CACHE = os.fspath(_kernel_cache())


def kernel(function: Function) -> Function:
    """Compile `function` on its first call. Write it as plain loops: array style compiles slowly."""
    users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_cache

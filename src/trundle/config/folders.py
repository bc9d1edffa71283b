"""Where Trundle keeps its own files, after the XDG conventions."""

import os
import tempfile
from pathlib import Path


def cache_folder() -> Path:
    """Compiled kernels and other things that can be made again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "trundle"


def state_folder() -> Path:
    """Recordings, and whatever else must outlive a run."""
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "trundle"


def runs_folders() -> list[Path]:
    """Where live runs keep their sockets, best first. The later ones serve when a path gets too long."""
    private = f"trundle-{os.getuid()}"
    folders = [Path(tempfile.gettempdir()) / private, Path("/tmp") / private]
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        folders.insert(0, Path(runtime) / "trundle")
    return list(dict.fromkeys(folders))

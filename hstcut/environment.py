"""What hstcut takes from its process's environment, and hands on to those that it starts."""

import os
import sys
from pathlib import Path


def user_cache() -> Path:
    """Return hstcut's folder in the user's cache."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(home, "hstcut")


def with_our_modules() -> dict[str, str]:
    """Return the variables under which another Python imports what this one does."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}

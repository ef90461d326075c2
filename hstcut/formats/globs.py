"""Globs, in folders whose own names may have brackets."""

import glob
from pathlib import Path


def matches(pattern: Path) -> tuple[Path, list[Path]]:
    """Return the deepest folder of the pattern that exists literally, and the paths that match."""
    root = next(folder for folder in (*pattern.parents, Path()) if folder.is_dir())
    rest = str(pattern.relative_to(root))
    return root, [root / match for match in glob.glob(rest, root_dir=root, recursive=True)]  # noqa: PTH207

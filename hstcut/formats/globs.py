"""Globs, in folders whose own names may have brackets."""

import glob
from pathlib import Path


def matches(pattern: Path) -> tuple[Path, list[Path]]:
    """The deepest folder of the pattern that exists as it is written, and what the rest matches."""
    root = next(folder for folder in (*pattern.parents, Path()) if folder.is_dir())
    rest = str(pattern.relative_to(root))
    return root, [root / match for match in glob.glob(rest, root_dir=root, recursive=True)]  # noqa: PTH207

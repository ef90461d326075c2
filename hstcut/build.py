"""Which hstcut this is: its version, and a digest of its source code.

Two checkouts may share a version and still give other labels, so workers and results go by both.
"""

import hashlib
from pathlib import Path

import hstcut


def _source_digest() -> str:
    package, state = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        if all(part.isidentifier() for part in name.removesuffix(".py").split("/")):
            state.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return state.hexdigest()[:8]


# Taken at import, since the files may be replaced while this process runs.
SOURCE_DIGEST = _source_digest()


def this_build() -> str:
    """Return a version such as 0.3.0+1a2b3c4d."""
    return f"{hstcut.__version__}+{SOURCE_DIGEST}"

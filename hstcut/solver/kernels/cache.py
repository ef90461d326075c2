"""Compiled kernels on disk, each in a file whose name says what it was compiled from.

Numba's own cache goes by the kernel's source file. It compiles again after an edit to a comment
there, runs stale code after an edit to a callee in another file, and ignores a read-only folder.
Here a file that is damaged, written by two processes or unwritable costs only time.
"""

import hashlib
import inspect
import os
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, config, serialize

from hstcut.environment import user_cache
from hstcut.solver.kernels.digest import argument_layout, code_digest, digest_of
from hstcut.solver.kernels.turns import turn_to_compile

CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folders(source: Path) -> list[Path]:
    """Return the folders that cache the kernels of a source folder, in order of preference."""
    name = f"{source.name}-{digest_of(str(source))[:12]}"
    chosen = vars(config)["CACHE_DIR"]  # from NUMBA_CACHE_DIR
    first = Path(chosen, name) if chosen else source / "__pycache__"
    return [first, user_cache() / "kernels" / name]


def write_first(paths: list[Path], content: bytes) -> Path | None:
    """Write `content` atomically to the first writable path, and return that path or None."""
    for path in paths:
        partial = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError), ExitStack() as stack:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.callback(partial.unlink, missing_ok=True)
            partial.write_bytes(content)
            return partial.replace(path)
    return None


def target_digest(codegen: Any) -> str:
    """Return a digest of the CPU, and of the compiler's versions and options."""
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    options = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
    return digest_of(codegen.magic_tuple(), versions, options)


class KernelCache(caching.NullCache):
    """One kernel's cache on disk, in place of numba's own."""

    def __init__(self, kernel: Any) -> None:
        self._kernel, self.turn = kernel, ExitStack()  # held from a miss until the kernel is saved
        module = kernel.py_func.__module__.rpartition(".")[2]
        self._prefix = f"{module}.{kernel.py_func.__name__}.{sys.implementation.cache_tag}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        paths = self._paths(sig, target_context.codegen())
        if (content := _first_sound(paths)) is None:
            self.turn.enter_context(turn_to_compile(paths[0]))
            if (content := _first_sound(paths)) is None:
                return None
            self.turn.close()
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(content))

    def save_overload(self, sig: Any, cres: Any) -> None:
        with self.turn:
            if cres.library.has_dynamic_globals:
                return
            content = serialize.dumps(cres._reduce())
            checked = hashlib.sha256(content).digest() + content
            if path := write_first(self._paths(sig, cres.codegen), checked):
                self._delete_earlier_code(path)

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        target = digest_of(argument_layout(signature), target_digest(codegen))
        name = f"{self._prefix}-{code_digest(self._kernel)}-{target}.nbc"
        source = Path(inspect.getfile(self._kernel.py_func)).parent
        return [folder / name for folder in cache_folders(source)]

    def _delete_earlier_code(self, current: Path) -> None:
        """Delete the kernel's files of other code. Keep this code's, for any CPU or arguments."""
        same_code = current.name.rpartition("-")[0]
        with suppress(OSError):
            for path in current.parent.glob(f"{self._prefix}-*.nbc"):
                if not path.name.startswith(same_code):
                    path.unlink(missing_ok=True)


def _first_sound(paths: list[Path]) -> bytes | None:
    """Return the content of the first file whose checksum is right, or None."""
    for path in paths:
        with suppress(OSError):
            stored = path.read_bytes()
            checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                return content
    return None

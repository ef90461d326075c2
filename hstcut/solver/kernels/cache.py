"""Compiled kernels on disk, each in a file whose name says what it was compiled from.

Numba's own cache goes by the kernel's file. It compiles again after an edit to a comment there,
and runs stale code after an edit to a callee in another file.
"""

import hashlib
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize

from hstcut.solver.kernels.digest import argument_layout, code_digest, digest_of

CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.FunctionCache):
    """Numba chooses the folder. A file that is damaged, or cannot be written, costs only time."""

    def __init__(self, kernel: Any) -> None:
        super().__init__(kernel.py_func)
        self._kernel = kernel
        module = kernel.py_func.__module__.rpartition(".")[2]
        self._prefix = f"{module}.{kernel.py_func.__name__}.{sys.implementation.cache_tag}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        try:
            stored = self._path(sig, target_context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() != checksum:
            return None
        return self._impl.rebuild(target_context, pickle.loads(content))

    def save_overload(self, sig: Any, data: Any) -> None:
        if not self._impl.check_cachable(data):
            return
        path, content = self._path(sig, data.codegen), serialize.dumps(self._impl.reduce(data))
        partial = path.with_suffix(f".{os.urandom(8).hex()}")
        with suppress(OSError):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            self._delete_earlier_code(path)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = numba.__version__, llvmlite.__version__, np.__version__
        options = [getattr(config, name) for name in ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")]
        target = digest_of(argument_layout(signature), codegen.magic_tuple(), versions, options)
        return Path(self.cache_path, f"{self._prefix}-{code_digest(self._kernel)}-{target}.nbc")

    def _delete_earlier_code(self, current: Path) -> None:
        """The same code stays for other CPUs and arguments."""
        same_code = current.name.rpartition("-")[0]
        for path in current.parent.glob(f"{self._prefix}-*.nbc"):
            if not path.name.startswith(same_code):
                path.unlink(missing_ok=True)

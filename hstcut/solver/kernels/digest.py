"""A digest of everything that a kernel's machine code depends on.

The digest is of the functions as they are loaded, not of their files. So comments, line numbers and
a file's other functions do not count, and neither does an edit made after the import.
"""

import dis
import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import extending


def digest_of(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def code_digest(kernel: Any) -> str:
    """Return a digest of the kernel's code, its constants and, recursively, all that it calls."""
    return digest_of(*_Description(kernel.py_func.__module__).of(kernel))


def argument_layout(kind: Any) -> object:
    """Describe a numba type, with the order of a named tuple's fields, which its name omits."""
    if not hasattr(kind, "types") and not isinstance(kind, tuple):
        return str(kind)
    named, parts = getattr(kind, "instance_class", tuple), getattr(kind, "types", kind)
    fields = getattr(named, "_fields", ())
    return named.__module__, named.__qualname__, fields, list(map(argument_layout, parts))


class _Description:
    """A walk over all that a value refers to in one package. Library objects are only named."""

    def __init__(self, module: str) -> None:
        self._package = module.partition(".")[0]
        self._seen: set[int] = set()

    def of(self, value: Any) -> Iterator[object]:
        if isinstance(value, np.ndarray):
            yield value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, tuple | list | dict):
            yield type(value).__name__, getattr(value, "_fields", ()), len(value)
            for item in value.items() if isinstance(value, dict) else value:
                yield from self.of(item)
        elif isinstance(value, frozenset):
            yield sorted(map(repr, value))
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif callable(value) and hasattr(value, "__qualname__"):
            yield value.__module__, value.__qualname__
            if self._is_new(value) and self._is_ours(value.__module__):
                yield from self._definition(value)
        else:
            yield re.sub(r" at 0x\w+", "", repr(value))  # an address differs in each process

    def _is_new(self, value: object) -> bool:
        is_new = id(value) not in self._seen
        self._seen.add(id(value))
        return is_new

    def _is_ours(self, module: str | None) -> bool:
        return (module or "").partition(".")[0] == self._package

    def _definition(self, value: Any) -> Iterator[object]:
        if extending.is_jitted(value):
            yield sorted(value.targetoptions.items())
            yield from self._function(value.py_func)
        elif isinstance(value, FunctionType):
            yield from self._function(value)
        elif isinstance(value, type) and issubclass(value, tuple):
            yield from self.of([getattr(value, n, ()) for n in ("_fields", "_field_defaults")])
        elif isinstance(value, type):
            yield from self.of([f for f in vars(value).values() if isinstance(f, FunctionType)])
        else:
            # An intrinsic. Its module also registers types and operators, which no kernel names.
            yield from self._function(value.__wrapped__)
            if self._is_new(module := sys.modules[value.__module__]):
                yield from self.of({n: v for n, v in vars(module).items() if n[:2] != "__"})

    def _function(self, function: Any) -> Iterator[object]:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self.of([function.__defaults__, function.__kwdefaults__, cells])
        yield from self._code(function.__code__, function)

    def _code(self, code: CodeType, function: FunctionType) -> Iterator[object]:
        yield code.co_code, code.co_names, code.co_varnames[: code.co_argcount]
        for constant in code.co_consts:
            if isinstance(constant, CodeType):
                yield from self._code(constant, function)
            elif constant is not function.__doc__:
                yield from self.of(constant)
        for name in _global_names(code):
            yield from self.of(value := function.__globals__.get(name))
            if isinstance(value, ModuleType) and self._is_ours(value.__name__):
                yield from self.of([vars(value).get(attribute) for attribute in code.co_names])


@cache
def _global_names(code: CodeType) -> list[str]:
    loads = (step for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    return sorted({step.argval for step in loads})

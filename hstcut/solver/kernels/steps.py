"""Compiling a step only as far as its callers need, which halves the compile time.

Numba would optimise each step and make machine code of it, at every level of nesting. That code
never runs, since a step is inlined into a kernel, where all of it is optimised again.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler


class _StepLibrary(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        """Return a stub once finalized, since numba would link machine code that is never made."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class StepCompiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _StepLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)

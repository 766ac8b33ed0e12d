"""Spares the compiler the machine code of kernels, which is never run.

Numba optimises every function together with all that it calls, and makes machine code of that. A
kernel five calls deep is so compiled six times, though only the copy in the outermost is used.
Numba has no option against this, so these classes override private methods, and are used only with
the releases that they were tested on.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_TESTED_RELEASES = ((0, 68),)


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Holds a kernel's intermediate code for its callers to link in."""

    # An environment holds Python objects for machine code, and kernels use none.
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


KERNEL_COMPILER: type = (
    _LinkOnlyCompiler if numba.version_info.short in _TESTED_RELEASES else Compiler
)
"""The `pipeline_class` for a function that only compiled code calls."""

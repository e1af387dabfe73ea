"""Compiling the kernels as one whole.

numba optimises each function and turns it into machine code together with all that it calls, so the innermost go
through LLVM once for every level above them. Here only the kernel that Python calls does, which halves the time.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba stores each function's environment in a variable of the running program.
        names = [each.name for each in self._final_module.global_variables if "NumbaEnv" in each.name]
        stub = str(self._codegen._create_empty_module(self.name))
        stub += "".join(f'\n@"{name}" = common global i8* null' for name in names)
        self._codegen._add_module(binding.parse_assembly(stub))
        self._finalized = True


class InnerCompiler(Compiler):
    """The compiler of functions that only other compiled functions call."""

    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _Unfinished(target.codegen(), "inner"), *others)

"""Joins the kernels that an entry point reaches into one module, and optimises that."""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary


class Part(JITCodeLibrary):
    """One kernel's code as it was translated: not linked, not optimised, and with no machine code."""

    def add_llvm_module(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True


class Whole(Part):
    """An entry point's code. It shares no symbol with another, so it runs the same whether compiled or cached."""

    def finalize(self) -> None:
        module = self._final_module
        own = {function.name for function in module.functions if not function.is_declaration}
        libraries = self._reached()
        for part in libraries:
            if isinstance(part, Part):
                module.link_in(part._final_module, preserve=True)
        for library in libraries:  # Numba's own come last, since the linker leaves out what nothing has asked for yet.
            if not isinstance(library, Part):
                module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = Linkage.internal
        # A kernel's loops are over a few sensors, too short to gain from vectors.
        passes = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        if isinstance(passes, tuple):
            passes[0].run(module, passes[1])
        else:  # Before Numba 0.62.
            passes.run(module)
        self._finalize_final_module()

    def _reached(self) -> list[Any]:
        """In an order that is the same on every run."""
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, Part):
                libraries += [each for each in dict.fromkeys(library._linking_libraries) if each not in libraries]
        return libraries

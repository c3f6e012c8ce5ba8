"""How one kernel calls another."""

from collections.abc import Callable
from typing import Any

from numba.core import compiler, types
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate

from rangefix.solve.jit.pipeline import PartCompiler
from rangefix.solve.jit.references import as_passed

# Kernels allocate nothing, so they need no reference counts (`_nrt`), which would cost more than their sums.
OPTIONS: dict[str, Any] = {
    "nopython": True,
    "error_model": "numpy",
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,
}
OPTIONS["fastmath"] = {"arcp", "contract"}  # Only roundings change: NaN, infinity and the order of sums are kept.


def callee_type(function: Callable[..., Any], **options: bool) -> Any:
    """Numba's type for a function that is translated once for each set of argument types."""
    signatures: dict[tuple[Any, ...], Any] = {}

    def generic(_: Any, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        arguments = tuple(map(as_passed, arguments))
        if arguments not in signatures:
            signatures[arguments] = _translate(function, arguments, options)
        return signatures[arguments]

    return types.Function(type(function.__name__, (AbstractTemplate,), {"key": function, "generic": generic}))


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...], options: dict[str, bool]) -> Any:
    flags: Any = compiler.Flags()
    target = cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS | options | {"no_cpython_wrapper": True})
    flags.no_compile = True
    part = compiler.compile_extra(
        cpu_target.typing_context, target, function, arguments, None, flags, {}, pipeline_class=PartCompiler
    )
    target.insert_user_function(function, part.fndesc, [part.library])
    return part.signature

"""Numba's compiler, cut to what kernels need."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

from numba.core import compiler

from rangefix.solve.jit.linking import Part, Whole

UNUSED_PASSES = frozenset(
    ("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "inline_inlinables",
     "find_literally", "literal_unroll", "LiteralPropagation", "nopython_rewrites",
     "rewrite_semantic_constants", "dead_branch_prune", "nopython_supported_feature_validation")
)  # fmt: skip
"""They serve closures, `with`, array expressions and the like, which no kernel has."""
YOUNG_OBJECTS = 50_000
"""Between two collections while compiling. At Python's 700, a fifth of the time goes on them."""

listeners: list[Callable[[Callable[..., Any]], None]] = []
"""Each is given every function that has been compiled."""


class _Typing:
    """Numba's typing context, but it works out each operator's type once. It would try every candidate at each use."""

    _resolved: ClassVar[dict[tuple[Any, ...], Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in self._resolved:
            self._resolved[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._resolved[key]


class PartCompiler(compiler.CompilerBase):
    """For a kernel that another calls."""

    library = Part

    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Typing(state.typingctx)
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with _seldom_collecting():
            result = super().compile_extra(function)
        for listener in listeners:
            listener(function)
        return result


class EntryCompiler(PartCompiler):
    """For a kernel that Python calls."""

    library = Whole


@contextmanager
def _seldom_collecting() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(before[0] and max(before[0], YOUNG_OBJECTS))
    try:
        yield
    finally:
        gc.set_threshold(*before)

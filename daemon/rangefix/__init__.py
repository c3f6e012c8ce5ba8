"""Robust positions from ranges."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rangefix.solve.api import Estimate, Estimates, locate, locate_many

__all__ = ["Estimate", "Estimates", "locate", "locate_many"]


def __getattr__(name: str) -> object:
    """Import the solver at first use, so that commands which do not need Numba do not wait for it."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from rangefix.solve import api

    globals()[name] = value = getattr(api, name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})

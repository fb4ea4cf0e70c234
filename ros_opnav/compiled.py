"""Numba for inner loops, with the functions' types kept for mypy.

The machine code is cached by each function's own file: after editing a function that a kernel in
another file inlines, touch that file too.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def exact_kernel(function: Function) -> Function:
    """With IEEE arithmetic, in the order written."""
    return cast(Function, njit(function, cache=True, error_model="numpy"))


def kernel(function: Function) -> Function:
    """Free to reorder arithmetic and to assume that it stays finite."""
    return cast(Function, njit(function, cache=True, error_model="numpy", fastmath=True))


def helper(function: Function) -> Function:
    """Called only from kernels, which makes it quicker to compile than one of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(function, error_model="numpy", fastmath=True, **options))


def inlined(function: Function) -> Function:
    """A helper of a kernel, merged into it so that its loops can be vectorised."""
    return cast(Function, njit(function, error_model="numpy", fastmath=True, inline="always"))

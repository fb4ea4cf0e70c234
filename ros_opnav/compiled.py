"""Numba for inner loops, with the functions' types kept for mypy."""

import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import config, event

Function = TypeVar("Function", bound=Callable[..., Any])
_COMPILING = "Compiling, which takes up to half a minute, once. `opnav compile` does it all ahead."


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells someone at a terminal, once, why the wait. Kernels from the cache raise no event."""

    said = False

    def on_start(self, started: Any) -> None:
        own = started.data["dispatcher"].py_func.__module__.startswith("ros_opnav.")
        if own and not self.said and sys.stderr and sys.stderr.isatty():
            self.said = True
            print(_COMPILING, file=sys.stderr, flush=True)

    def on_end(self, _ended: Any) -> None:
        pass


event.register("numba:compile", _Notice())
config.reload_config()  # A script may have imported Numba before `folders` gave it a cache.


def exact_kernel(function: Function) -> Function:
    """With IEEE arithmetic, in the order written."""
    return _cached(function, fastmath=False)


def kernel(function: Function) -> Function:
    """Free to reorder arithmetic and to assume that it stays finite."""
    return _cached(function, fastmath=True)


def helper(function: Function) -> Function:
    """Called only from kernels, which makes it quicker to compile than one of them."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, njit(function, error_model="numpy", fastmath=True, **options))


def inlined(function: Function) -> Function:
    """A helper of a kernel, merged into it so that its loops can be vectorised."""
    return cast(Function, njit(function, error_model="numpy", fastmath=True, inline="always"))


def _cached(function: Function, fastmath: bool) -> Function:
    """Numba renews its cache when a kernel's own file changes. After an upgrade it would go on
    running the old helpers from other files, so those count too."""
    compiled: Any = njit(function, nogil=True, error_model="numpy", fastmath=fastmath)
    # Numba has no public way to say so. With nowhere to write, it compiles in each process.
    with suppress(AttributeError, RuntimeError):
        compiled.enable_caching()
        index, folder = compiled._cache._cache_file, Path(function.__code__.co_filename).parent
        index._source_stamp = index._source_stamp, _checksum(folder)
    return cast(Function, compiled)


@cache
def _checksum(folder: Path) -> int:
    """Of the compiled code that a kernel in that folder may call."""
    paths = [*sorted(folder.glob("*.py")), Path(__file__).parent / "geometry/kernel_vectors.py"]
    sources = (path.read_bytes() for path in paths)
    return zlib.crc32(b"".join(text for text in sources if b"ros_opnav.compiled" in text))

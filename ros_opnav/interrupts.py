"""Holding Ctrl-C and SIGTERM back while a file would be left half written."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = signal.SIGINT, signal.SIGTERM


@contextmanager
def uninterrupted() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # Signals go to that one.
        yield
        return
    caught: list[int] = []
    before = [signal.signal(kind, lambda number, _: caught.append(number)) for kind in _SIGNALS]
    try:
        yield
    finally:
        for kind, handler in zip(_SIGNALS, before, strict=True):
            signal.signal(kind, handler)
    if caught:
        signal.raise_signal(caught[0])

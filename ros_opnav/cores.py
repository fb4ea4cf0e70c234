"""Work shared among the cores, by threads. It pays where kernels do most of it."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ros_opnav.arrays import Array

Item = TypeVar("Item")
Result = TypeVar("Result")
_MOST_THREADS = 4  # More would wait for each other's Python.


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """In the items' order."""
    with ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), _MOST_THREADS)) as threads:
        return list(threads.map(function, items))


def shares(rows: Array) -> list[Array]:
    """Views of them, one for each of the most threads."""
    return np.array_split(rows, _MOST_THREADS)

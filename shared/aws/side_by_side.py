"""Makes calls that do not depend on each other at the same time, as each mostly waits."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

AT_ONCE = 16


def side_by_side(call: Callable[[T], R], values: Iterable[T], at_once: int = AT_ONCE) -> list[R]:
    """The results, in the order of `values`. One value takes no thread.

    Nothing is still running when it raises, as Lambda would freeze that, and go on with it at any later time.
    """
    given = list(values)
    if len(given) < 2:
        return [call(value) for value in given]
    from concurrent.futures import ThreadPoolExecutor  # Off the proxy's start.

    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(call, given))


def begun(readings: Iterable[Iterator[T]]) -> list[Iterator[T]]:
    """The same lazy readings, with their first pages fetched side by side."""
    return side_by_side(lambda reading: chain(list(islice(reading, 1)), reading), readings)

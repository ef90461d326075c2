"""Running calls on as many threads as the caller allows. No result depends on their number."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

Value = TypeVar("Value")
Band = tuple[int, int]  # the first row, and the end
_allowed = ContextVar("threads", default=1)  # a new thread starts with the default


def allowed() -> int:
    """Return the number of threads that the current work may use."""
    return _allowed.get()


@contextmanager
def allowing(count: int) -> Iterator[None]:
    """Let the work in the block use `count` threads."""
    token = _allowed.set(count)
    try:
        yield
    finally:
        _allowed.reset(token)


def side_by_side(*calls: Callable[[], Value]) -> list[Value]:
    """Make the calls on the allowed threads, and return their values in order.

    With a thread for each call, all run at the same time, so they may wait for each other.
    """
    count = min(allowed(), len(calls))
    if count <= 1:
        return [call() for call in calls]
    values: list[Any] = [None] * len(calls)
    errors: list[BaseException] = []
    share, later = allowed() // count, iter(range(count, len(calls)))

    def work(place: int | None) -> None:
        try:
            with allowing(share):
                while place is not None:
                    values[place], place = calls[place](), None if errors else next(later, None)
        except BaseException as error:
            errors.append(error)

    helpers = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(1, count)]
    for helper in helpers:
        helper.start()
    work(0)
    for helper in helpers if not errors else ():
        helper.join()
    if errors:
        raise errors[0]
    return values


def for_each(function: Callable[[Any], Value], items: Iterable[Any]) -> list[Value]:
    """Return `function(item)` for each item in order, computed on the allowed threads."""
    return side_by_side(*(lambda item=item: function(item) for item in items))


def by_rows(kernel: Callable[..., None], rows: int, *arguments: Any) -> None:
    """Call `kernel(*arguments, band)` on a band of the rows for each thread."""
    ends = [rows * band // allowed() for band in range(allowed() + 1)]
    for_each(lambda band: kernel(*arguments, band), pairwise(ends))

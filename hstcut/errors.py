"""The two errors that hstcut raises on purpose. Every layer uses them."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input or usage that hstcut refuses. The message names the thing, the cause and the cure."""


class RunError(RuntimeError):
    """The cluster or the storage let the run down. What was finished is kept and resumable."""


@contextmanager
def writing(results: str) -> Iterator[None]:
    """Turn the faults of a disk or an object store into a RunError."""
    try:
        yield
    except Exception as error:
        # The clients of object stores raise kinds of their own, none of them built in.
        foreign = not type(error).__module__.startswith(("builtins", "hstcut"))
        if not (isinstance(error, OSError) or foreign):
            raise
        raise RunError(
            f"cannot write {results}: {error}. Check the free space, the quota and the permissions"
        ) from error

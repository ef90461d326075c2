"""The error that stops a whole run, as opposed to failing one instance."""

from collections.abc import Iterator
from contextlib import contextmanager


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

"""The errors that hstcut raises on purpose. Every layer uses them."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

REORDERING = ("LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI")


class InputError(ValueError):
    """Input or usage that hstcut refuses. The message names the thing, the cause and the cure.

    Example:
        >>> try:
        ...     hstcut.distances.potts(0)
        ... except hstcut.InputError as error:
        ...     print(str(error).partition(":")[0])
        labels is 0
    """


class Conflict(InputError):
    """What is to be added does not fit what a store holds. Commands differ in the cure."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(cause, cure)
        self.cause = cause

    def __str__(self) -> str:
        return "{}. {}".format(*self.args)


class RunError(RuntimeError):
    """The cluster or the storage failed. What was finished is kept, and the same call resumes."""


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


@contextmanager
def opening_on_worker(what: str, cure: str = "") -> Iterator[None]:
    """Turn a worker's failure to open `what` into a RunError, which stops the job."""
    try:
        yield
    except Exception as error:  # each file system raises its own kinds
        raise RunError(f"a worker cannot see {what} ({error}){cure and '. '}{cure}") from error


def printable(text: str) -> str:
    """Escape what a file's name could bring into a message to steer a terminal or forge a line."""
    return "".join(
        char.encode("unicode_escape").decode() if _steers(char) else char for char in text
    )


def _steers(char: str) -> bool:
    is_control = unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp")
    return is_control or unicodedata.bidirectional(char) in REORDERING

"""The outcome of a unit of work: a value or an error."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from hstcut.errors import InputError

Unit: TypeAlias = Any  # what is submitted together: an instance's index, a box, or a batch


@dataclass(frozen=True)
class Outcome:
    """The value of a unit's last task, or else the cause of its failure."""

    index: Unit
    value: Any = None
    error: str | None = None


def cause_of(error: BaseException) -> str:
    """Return the message for a failure. It names the exception's type, unless InputError."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"

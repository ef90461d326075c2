"""What comes of a piece of work."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from hstcut.errors import InputError

Unit: TypeAlias = Any  # what is submitted as one: an instance's index, a box of one, or a batch


@dataclass(frozen=True)
class Outcome:
    """The value of a unit's last task, or else why there is none."""

    index: Unit
    value: Any = None
    error: str | None = None


def cause_of(error: BaseException) -> str:
    """Word an instance's failure. Any but our own kind of error needs its name."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"

"""Chores (ingest, export, verify, survey and tuning), and the crews that do their batches."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Generic, Protocol, TypeVar

from hstcut.errors import InputError, RunError
from hstcut.pipeline.outcome import Outcome, Unit

Opened = TypeVar("Opened")
BATCH_SECONDS = 2.0
_thread = threading.local()  # for each chore's name: its token, and the stores that it has opened


class UnreadableFrames(RunError):
    """A worker cannot read the files of the frames. The driver may decode them in its place."""


def batch_size(seconds: float, most: int) -> int:
    """Return the number of instances in a batch, if each takes `seconds`. It is 1 to `most`."""
    return min(max(int(BATCH_SECONDS / seconds), 1), most)


class Chore(ABC, Generic[Opened]):
    """Work other than a run, done in batches. It is sent with each task, so holds no bulk data."""

    name: ClassVar[str]  # of its tasks on the dashboard
    token: str  # distinguishes this chore from others of the same name

    def opened(self) -> Opened:
        """Return the result of `_open`, which each thread keeps from one batch to the next."""
        if getattr(_thread, self.name, (None,))[0] != self.token:
            setattr(_thread, self.name, (self.token, self._open()))
        return getattr(_thread, self.name)[1]

    @abstractmethod
    def _open(self) -> Opened:
        """Open the stores or files that the batches need."""

    @abstractmethod
    def check(self) -> None:
        """Raise RunError if this process cannot do the work."""

    @abstractmethod
    def do(self, batch: Any) -> Any:
        """Do one batch, and return what the driver needs to know. A batch may be done twice."""


class Crew(Protocol):
    """The workers, or this process, doing one chore. Its length counts the unfinished batches."""

    def __len__(self) -> int: ...

    def add(self, units: Iterable[Unit]) -> None: ...

    def step(self) -> list[Outcome]: ...

    def close(self) -> None: ...


class ThisProcess:
    """A crew that does one batch at each step, in the calling process."""

    def __init__(self, chore: Chore[Any], batch_of: Callable[[Unit], Any]) -> None:
        self._chore, self._batch_of = chore, batch_of
        self._waiting: deque[Unit] = deque()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, units: Iterable[Unit]) -> None:
        self._waiting.extend(units)

    def step(self) -> list[Outcome]:
        unit = self._waiting.popleft()
        return [Outcome(unit, self._chore.do(self._batch_of(unit)))]

    def close(self) -> None:
        self._waiting.clear()


def values_of(crew: Crew) -> Iterator[list[tuple[Unit, Any]]]:
    """Yield each step's (unit, value) pairs until the crew is done. Raise if a batch fails."""
    while len(crew):
        outcomes = crew.step()
        yield [(outcome.index, outcome.value) for outcome in outcomes if outcome.error is None]
        if error := next((outcome.error for outcome in outcomes if outcome.error), None):
            raise InputError(error)

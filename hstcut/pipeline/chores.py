"""Work by the frame other than solving, and the crews that do it."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, Protocol

from hstcut.errors import InputError
from hstcut.pipeline.outcome import Outcome, Unit


class Chore(ABC):
    """Work by the frame other than solving. It travels with each task, so it holds no bulk data."""

    name: ClassVar[str]  # of its tasks on the dashboard

    @abstractmethod
    def check(self) -> None:
        """Raise RunError if this process cannot do the work."""

    @abstractmethod
    def do(self, batch: Any) -> Any:
        """Do one batch, and return what the driver needs to know. It may be done twice."""


class Crew(Protocol):
    """Does the batches of one chore. Its length is that of those which have no outcome yet."""

    def __len__(self) -> int: ...

    def add(self, units: Iterable[Unit]) -> None: ...

    def step(self) -> list[Outcome]: ...

    def close(self) -> None: ...


class ThisProcess:
    def __init__(self, chore: Chore, batch_of: Callable[[Unit], Any]) -> None:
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
    """Give each step's units with their values, until the crew is done. Raise if a batch fails."""
    while len(crew):
        outcomes = crew.step()
        yield [(outcome.index, outcome.value) for outcome in outcomes if outcome.error is None]
        if error := next((outcome.error for outcome in outcomes if outcome.error), None):
            raise InputError(error)

"""The interface of a stage."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Literal, TypeAlias, TypeVar

from hstcut.solver.search import Search

Task: TypeAlias = Literal["prepare", "component", "fuse"]
SearchType = TypeVar("SearchType", bound=Search)


class Stage(ABC, Generic[SearchType]):
    """One way to improve a search. A stage's fields are the parameters that a preset chooses."""

    name: ClassVar[str]  # in a result's history
    task: ClassVar[Task] = "prepare"  # the task that runs the stage

    def applies(self, search: SearchType) -> bool:
        """Return whether to run, given that the search is neither solved nor stopped."""
        return True

    @abstractmethod
    def run(self, search: SearchType) -> None: ...

"""What every stage has."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, Literal, TypeAlias, TypeVar

from hstcut.solver.search import Search

Task: TypeAlias = Literal["prepare", "component", "fuse"]
SearchType = TypeVar("SearchType", bound=Search)


class Stage(ABC, Generic[SearchType]):
    """One way to improve a search. Its fields are what a preset chooses."""

    name: ClassVar[str]  # in a result's history
    task: ClassVar[Task] = "prepare"  # the one of the three that runs it

    def applies(self, search: SearchType) -> bool:
        """Whether to run, given that the search is neither solved nor stopped."""
        return True

    @abstractmethod
    def run(self, search: SearchType) -> None: ...

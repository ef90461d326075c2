"""The tasks of one instance, under names that read well on the dashboard."""

from dataclasses import dataclass

from dask.task_spec import Task, TaskRef

from hstcut.pipeline import tasks


@dataclass(frozen=True)
class Graphs:
    """Each method returns tasks of which the last gives the outcome."""

    job: str
    token: str
    components: int

    def instance(self, index: int, attempt: int, slot: int | None) -> list[Task]:
        """`slot` is the instance's stored mixture, or None if it learns its own."""
        first = Task(self._key("prepare", index, attempt), tasks.prepare, self.job, index, slot)
        prepared = TaskRef(first.key)
        parts = [
            Task(self._key("component", index, tree, attempt), tasks.component, prepared, tree)
            for tree in range(self.components)
        ]
        results = [TaskRef(part.key) for part in parts]
        return [
            first,
            *parts,
            Task(self._key("fuse", index, attempt), tasks.fuse, prepared, *results),
        ]

    def mixture(self, index: int, attempt: int) -> list[Task]:
        return [Task(self._key("mixture", index, attempt), tasks.mixture, self.job, index)]

    def _key(self, name: str, *numbers: int) -> tuple[str | int, ...]:
        return (f"{name}-{self.token}", *numbers)

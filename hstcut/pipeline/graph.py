"""The Dask tasks of a run, under names that read well on the dashboard."""

from dataclasses import dataclass

from dask.task_spec import Task, TaskRef

from hstcut.datasets.results.records import Records
from hstcut.pipeline import tasks


@dataclass(frozen=True)
class Graphs:
    """A builder of task graphs. Each method returns tasks, of which the last gives the outcome."""

    job: str
    token: str
    components: int

    def instance(self, index: int, attempt: int, slot: int | None) -> list[Task]:
        """Return an instance's tasks. `slot` is its stored mixture, or None to learn one."""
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

    def batch(self, slots: dict[int, int | None], attempt: int) -> list[Task]:
        key = self._key("batch", next(iter(slots)), len(slots), attempt)
        return [Task(key, tasks.batch, self.job, slots)]

    def box(
        self, kind: str, records: Records, slot: int | None, step: int, number: int, attempt: int
    ) -> list[Task]:
        key = self._key(kind, records.instance, step, number, attempt)
        return [Task(key, tasks.box, self.job, records, slot, step, number)]

    def assemble(self, records: Records, slot: int | None, attempt: int) -> list[Task]:
        key = self._key("assemble", records.instance, attempt)
        return [Task(key, tasks.assemble, self.job, records, slot)]

    def mixture(self, index: int, attempt: int) -> list[Task]:
        return [Task(self._key("mixture", index, attempt), tasks.mixture, self.job, index)]

    def _key(self, name: str, *numbers: int) -> tuple[str | int, ...]:
        return (f"{name}-{self.token}", *numbers)

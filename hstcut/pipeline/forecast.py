"""What a run would do, for `--dry-run`."""

from collections import Counter
from dataclasses import dataclass

from hstcut.applications.posing import AS_STORED, Posing
from hstcut.datasets.location import Location
from hstcut.datasets.results.store import DONE
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.queues import job_script
from hstcut.pipeline.scope import EVERYTHING, Scope
from hstcut.pipeline.session import Session
from hstcut.solver.settings import Settings


@dataclass(frozen=True)
class Forecast:
    """The work and the memory that a run would take.

    Memory is in bytes, for one worker. `workers` is None unless the workers would be local.
    """

    instances: int
    done: int
    to_solve: int
    tasks: dict[str, int]
    mixtures: int
    memory: int
    memory_limit: float
    workers: int | None
    refused: list[tuple[str, str]]
    job_script: str | None
    batched: int  # instances that go many to a task, which `tasks` leaves out
    tiled: list[tuple[str, int]]  # each tiled instance's name, and the side of its tiles


def forecast(
    store: Location,
    output: Location,
    settings: Settings,
    cluster: Cluster,
    *,
    overwrite: bool,
    scope: Scope = EVERYTHING,
    posing: Posing = AS_STORED,
) -> Forecast:
    """Plan a run and make its first checks, but write nothing and start no worker."""
    plan = Session(store, output, settings, overwrite, scope, posing).plan(cluster)
    count, mixtures = len(plan.needs), plan.mixtures
    slots = {slot for slot in mixtures.slots[list(plan.needs)].tolist() if slot >= 0}
    workers = script = None
    if cluster.is_local:
        workers = cluster.local_workers(plan.largest, plan.parallel_tasks)[1] if count else 0
    if cluster.options.cluster:
        script = job_script(cluster.options)
    tilings, tasks = plan.tilings, Counter[str]()
    for pass_ in (pass_ for tiling in tilings.values() for pass_ in tiling.passes):
        tasks[pass_.kind] += pass_.size
    whole = count - len(tilings) - len(plan.batched)
    return Forecast(
        instances=len(plan.chosen),
        done=int((plan.status[plan.chosen] == DONE).sum()),
        to_solve=count,
        tasks={
            "prepare": whole,
            "component": whole * settings.components,
            "fuse": whole,
            "mixture": len(plan.shared_mixtures),
            **tasks,
            **({"assemble": len(tilings)} if tilings else {}),
        },
        mixtures=sum(not mixtures.stored[slot] for slot in slots),
        memory=plan.largest if count else 0,
        memory_limit=cluster.worker_memory(),
        workers=workers,
        refused=[(plan.corpus.names[index], cause) for index, cause in plan.refused.items()],
        job_script=script,
        batched=len(plan.batched),
        tiled=[(plan.corpus.names[index], tiling.side) for index, tiling in tilings.items()],
    )

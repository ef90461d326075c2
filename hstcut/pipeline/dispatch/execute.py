"""Carrying out a plan on a cluster: shared mixtures first, then the instances."""

from contextlib import closing

from dask.task_spec import Task

from hstcut.datasets.claim import Claim
from hstcut.datasets.results.records import delete_records
from hstcut.errors import writing
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.dispatcher import Dispatcher, Outcome
from hstcut.pipeline.dispatch.saver import Saver
from hstcut.pipeline.dispatch.submissions import Unit
from hstcut.pipeline.dispatch.tiled import Part, TiledInstances
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.memory import Need
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.tasks import describe_job


def execute(plan: Plan, source: str, claim: Claim, cluster: Cluster, progress: Progress) -> None:
    """Solve the plan's instances of the input at `source` into the claimed results."""
    saver = Saver(claim, plan, progress)
    saver.save_instances([Outcome(index, error=error) for index, error in plan.refused.items()])
    job = describe_job(source, claim.folder.location, plan.settings, claim.token)
    graphs = Graphs(job, claim.token, plan.settings.components)
    workers = Workers(cluster, job, progress)
    workers.wait_for_one(plan.units)
    plan = plan.for_workers(max(worker.memory for worker in workers.fit.values()))

    shared = dict.fromkeys(plan.shared_mixtures, Need(0, 0))
    learning = Dispatcher(cluster, workers, shared, graphs.mixture, later=plan.units)
    with closing(learning.outcomes()) as batches:
        for outcomes in batches:
            # Where learning fails, each instance tries by itself and so records the cause.
            if learned := {o.index: o.value for o in outcomes if o.error is None}:
                saver.save_mixtures(learned)

    def build(unit: Unit, attempt: int) -> list[Task]:
        if isinstance(unit, Part):
            return tiled.tasks(graphs, unit, attempt)
        return graphs.instance(unit, attempt, plan.mixtures.stored_slot(unit))

    tiled = TiledInstances(plan, claim.folder, progress)
    whole = {index: need for index, need in plan.needs.items() if not need.tile}
    solving = Dispatcher(cluster, workers, whole, build)
    tiled.start(solving)
    saver.start_clock()
    with saver, closing(solving.outcomes()) as batches:
        for outcomes in batches:
            tiled.forget(saver.add(list(tiled.of_instances(outcomes, solving))))
    with writing(claim.folder.location):
        claim.check()
        delete_records(claim.folder, lambda _: True)

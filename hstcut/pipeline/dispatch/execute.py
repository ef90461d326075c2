"""Carrying out a plan on a cluster: shared mixtures first, then the instances."""

from contextlib import closing

from dask.task_spec import Task

from hstcut.datasets.claim import Claim
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.dispatcher import Dispatcher, Outcome
from hstcut.pipeline.dispatch.saver import Saver
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.memory import Need
from hstcut.pipeline.plan import Plan, check_any_fits
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.tasks import describe_job


def execute(plan: Plan, source: str, claim: Claim, cluster: Cluster, progress: Progress) -> None:
    """Solve the plan's instances of the input at `source` into the claimed results."""
    saver = Saver(claim, plan, progress)
    saver.save_instances([Outcome(index, error=error) for index, error in plan.refused.items()])
    job = describe_job(source, claim.folder.location, plan.settings, claim.token)
    graphs = Graphs(job, claim.token, plan.settings.components)
    workers = Workers(cluster, job, progress)
    workers.wait_for_one(len(plan.needs))
    check_any_fits(plan.corpus, plan.needs, max(w.memory for w in workers.fit.values()))

    shared = dict.fromkeys(plan.mixtures.shared, Need(0, 0))
    learning = Dispatcher(cluster, workers, shared, graphs.mixture, later=len(plan.needs))
    with closing(learning.outcomes()) as batches:
        for outcomes in batches:
            # Where learning fails, each instance tries by itself and so records the cause.
            if learned := {o.index: o.value for o in outcomes if o.error is None}:
                saver.save_mixtures(learned)

    def build(index: int, attempt: int) -> list[Task]:
        return graphs.instance(index, attempt, plan.mixtures.stored_slot(index))

    saver.start_clock()
    with saver, closing(Dispatcher(cluster, workers, plan.needs, build).outcomes()) as batches:
        for outcomes in batches:
            saver.add(outcomes)

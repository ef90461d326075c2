"""Carrying out a plan on a cluster: shared mixtures first, then the instances."""

from contextlib import closing

from dask.task_spec import Task

from hstcut.datasets.results.claim import Claim
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dispatch.dispatcher import Feed, Outcome
from hstcut.pipeline.dispatch.saver import Ledger
from hstcut.pipeline.dispatch.workers import Roster
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.memory import Need
from hstcut.pipeline.plan import Plan, check_any_fits
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.tasks import describe_job


def execute(plan: Plan, source: str, claim: Claim, cluster: Cluster, progress: Progress) -> None:
    """Solve the plan's instances of the input at `source` into the claimed results."""
    ledger = Ledger(claim, plan, progress)
    ledger.save_instances([Outcome(index, error=error) for index, error in plan.refused.items()])
    job = describe_job(source, claim.location, plan.settings, claim.token)
    graphs = Graphs(job, claim.token, plan.settings.components)
    roster = Roster(cluster, job, progress)
    roster.await_workers(len(plan.needs))
    check_any_fits(plan.corpus, plan.needs, max(w.memory for w in roster.workers.values()))

    shared = dict.fromkeys(plan.mixtures.shared, Need(0, 0))
    learning = Feed(cluster, roster, shared, graphs.mixture, later=len(plan.needs))
    with closing(learning.outcomes()) as batches:
        for outcomes in batches:
            # Where learning fails, each instance tries by itself and so records the cause.
            ledger.save_mixtures({o.index: o.value for o in outcomes if o.error is None})

    def build(index: int, attempt: int) -> list[Task]:
        return graphs.instance(index, attempt, plan.mixtures.stored_slot(index))

    ledger.start_clock()
    with closing(Feed(cluster, roster, plan.needs, build).outcomes()) as batches:
        for outcomes in batches:
            ledger.save_instances(outcomes)

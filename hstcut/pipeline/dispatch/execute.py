"""Carrying out a plan on a cluster: shared mixtures first, then the instances."""

from contextlib import ExitStack, closing
from functools import partial

from dask.task_spec import Task

from hstcut.applications.posing import Posing
from hstcut.datasets.claim import Claim
from hstcut.datasets.results.records import delete_records
from hstcut.errors import writing
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.dashboard.board import opened_board
from hstcut.pipeline.dispatch.batches import Batch, Batches
from hstcut.pipeline.dispatch.dispatcher import Dispatcher
from hstcut.pipeline.dispatch.saver import Saver
from hstcut.pipeline.dispatch.tiled import Part, TiledInstances
from hstcut.pipeline.dispatch.workers import Workers
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.memory import Need
from hstcut.pipeline.outcome import Outcome, Unit
from hstcut.pipeline.plan import Plan
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.scope import Scope
from hstcut.pipeline.tasks import describe_job, open_job

# Consecutive frames for one worker. Seeking costs about as much as solving a frame or two.
LONGEST_STRETCH = 64


def execute(
    plan: Plan,
    source: str,
    posing: Posing,
    claim: Claim,
    cluster: Cluster,
    progress: Progress,
    scope: Scope,
) -> None:
    """Solve the plan's instances of the input at `source` into the claimed results."""
    threads = max(cluster.local_cores // max(plan.units, 1), 1)
    job = describe_job(source, posing, claim, plan.settings, threads, cluster.dashboard is not None)
    graphs = Graphs(job, claim.token, plan.settings.components)
    workers = Workers(cluster, partial(open_job, job), progress)
    with ExitStack() as stack:
        board = stack.enter_context(opened_board(cluster, plan, claim.folder, progress))
        saver = stack.enter_context(Saver(claim, plan, progress, board))
        saver.save_instances([Outcome(i, error=error) for i, error in plan.refused.items()])
        workers.wait_for_one(plan.units)
        plan = plan.for_workers(max(worker.memory for worker in workers.fit.values()))
        _learn_shared_mixtures(plan, graphs, cluster, workers, saver)
        if scope.follower:
            stack.enter_context(closing(scope.follower)).start(cluster, workers)

        def build(unit: Unit, attempt: int) -> list[Task]:
            slot_of = plan.mixtures.stored_slot
            if isinstance(unit, Part):
                return tiled.tasks(graphs, unit, attempt)
            if isinstance(unit, Batch):
                return graphs.batch({index: slot_of(index) for index in unit.indices}, attempt)
            return graphs.instance(unit, attempt, slot_of(unit))

        tiled, batches = TiledInstances(plan, claim.folder, progress), Batches(plan, workers)
        batched = set(plan.batched)
        whole = {i: need for i, need in plan.needs.items() if not (need.tile or i in batched)}
        first = {index: whole.pop(index) for index in scope.first if index in whole}
        solving = Dispatcher(
            cluster,
            workers,
            whole,
            build,
            later=lambda: tiled.later() + batches.later(),
            longest_stretch=LONGEST_STRETCH if plan.corpus.source.is_linked else 1,
        )
        solving.add(first)
        tiled.start(solving)
        batches.top_up(solving)
        saver.start_clock()
        for outcomes in stack.enter_context(closing(solving.outcomes())):
            instances = batches.of_instances(tiled.of_instances(outcomes, solving), solving)
            tiled.forget(saver.add(list(instances)))
            if scope.follower and len(solving):
                scope.follower.follow(saver.finished)
    with writing(claim.folder.location):
        claim.check()
        delete_records(claim.folder, lambda records: records.instance in plan.chosen)


def _learn_shared_mixtures(
    plan: Plan, graphs: Graphs, cluster: Cluster, workers: Workers, saver: Saver
) -> None:
    shared, units = dict.fromkeys(plan.shared_mixtures, Need(0, 0)), plan.units
    learning = Dispatcher(cluster, workers, shared, graphs.mixture, later=lambda: units)
    with closing(learning.outcomes()) as steps:
        for outcomes in steps:
            # Where learning fails, each instance tries by itself and so records the cause.
            if learned := {
                outcome.index: outcome.value for outcome in outcomes if outcome.error is None
            }:
                saver.save_mixtures(learned)

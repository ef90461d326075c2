"""Carrying out a plan on a cluster: shared mixtures first, then the instances."""

from contextlib import closing, suppress

from hstcut.datasets.results import Results
from hstcut.datasets.results_claim import Claim
from hstcut.datasets.results_layout import NO_MIXTURE
from hstcut.pipeline.cluster import Cluster
from hstcut.pipeline.errors import RunError
from hstcut.pipeline.feed import Feed
from hstcut.pipeline.graph import Graphs
from hstcut.pipeline.ledger import Ledger
from hstcut.pipeline.memory import Need
from hstcut.pipeline.plan import Plan, check_any_fits
from hstcut.pipeline.progress import Progress
from hstcut.pipeline.roster import Roster
from hstcut.pipeline.tasks import describe_job
from hstcut.solver.errors import InputError


def execute(plan: Plan, source: str, claim: Claim, cluster: Cluster, progress: Progress) -> None:
    """Solve the plan's instances of the input at `source` into the claimed results."""
    ledger = Ledger(Results(claim.location, writable=True), claim, plan, progress)
    for index, error in plan.refused.items():
        ledger.add_error(index, error)
    ledger.save()
    job = describe_job(source, claim.location, plan.settings, claim.token)
    graphs = Graphs(job, claim.token, plan.settings.components)
    roster = Roster(cluster, job, progress)
    roster.await_workers(len(plan.needs))
    check_any_fits(plan.corpus, plan.needs, max(w.memory for w in roster.workers.values()))
    try:
        _learn_shared_mixtures(plan, graphs, cluster, roster, ledger)
        ledger.start_clock()
        _solve_instances(plan, graphs, cluster, roster, ledger)
    except BaseException:
        # Keep what had arrived, if the store allows; the first error is the one to report.
        with suppress(RunError, InputError):
            ledger.save()
        raise


def _learn_shared_mixtures(
    plan: Plan, graphs: Graphs, cluster: Cluster, roster: Roster, ledger: Ledger
) -> None:
    needs = dict.fromkeys(plan.mixtures.shared, Need(0, 0))
    feed = Feed(cluster, roster, needs, graphs.mixture, later=len(plan.needs))
    with closing(feed.outcomes()) as outcomes:
        for outcome in outcomes:
            # Where learning fails, each instance tries by itself and so records the cause.
            if outcome is not None and outcome.error is None:
                ledger.add_mixture(outcome.index, outcome.value)
                ledger.save()


def _solve_instances(
    plan: Plan, graphs: Graphs, cluster: Cluster, roster: Roster, ledger: Ledger
) -> None:
    def build(index: int, attempt: int) -> list:
        slot = int(plan.mixtures.slots[index])
        stored = slot != NO_MIXTURE and plan.mixtures.stored[slot]
        return graphs.instance(index, attempt, slot if stored else None)

    with closing(Feed(cluster, roster, plan.needs, build).outcomes()) as outcomes:
        for outcome in outcomes:
            if outcome is not None and outcome.error is not None:
                ledger.add_error(outcome.index, outcome.error)
            elif outcome is not None:
                row, mixture = outcome.value
                ledger.add_row(outcome.index, row)
                if mixture is not None:
                    ledger.add_mixture(outcome.index, mixture)
            ledger.save_if_due()
    ledger.save()

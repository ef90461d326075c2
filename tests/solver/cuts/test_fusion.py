import maxflow
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hstcut.solver.cuts import maxflow as native
from hstcut.solver.cuts.fusion import NativeEngine
from hstcut.solver.cuts.moves import constant, swap_move, whole
from hstcut.solver.energy.graph import INDEX
from hstcut.solver.energy.model import LABEL
from hstcut.solver.energy.problem import model_of
from hstcut.solver.terms import terms_of
from tests.solver.problems import KINDS, METRICS, random_graph, random_grid

SEEDS = st.integers(0, 10_000)


@numba.njit
def cut_natively(network, end):
    native.minimum_cut(network, end)


def random_labels(seed, arrays):
    rng = np.random.default_rng(seed + 1)
    return rng.integers(len(arrays.distance), size=len(arrays.unary)).astype(LABEL)


@given(SEEDS)
def test_the_cut_of_a_random_network_equals_pymaxflows_flow(seed):
    rng = np.random.default_rng(seed)
    count, links = 60, 150
    excess = rng.integers(-9, 10, count) * (rng.random(count) < 0.5)
    tails = rng.integers(count, size=links)
    heads = (tails + rng.integers(1, count, size=links)) % count
    forward, backward = rng.integers(0, 5, (2, links)).astype(float)
    network = native.empty_network(count, links)
    network.nodes["excess"][1:], network.nodes["first"] = excess, native.NONE
    for k, (a, b) in enumerate(zip(tails + 1, heads + 1, strict=True)):
        for arc, tail, head, capacity in ((2 + 2 * k, a, b, forward), (3 + 2 * k, b, a, backward)):
            network.arcs[arc] = capacity[k], head, network.nodes["first"][tail]
            network.nodes["first"][tail] = arc
    cut_natively(network, count + 1)
    side = network.nodes["tree"][1:] == native.SOURCE
    cut = forward[side[tails] & ~side[heads]].sum() + backward[side[heads] & ~side[tails]].sum()
    cut += np.maximum(np.where(side, -excess, excess), 0).sum()

    graph = maxflow.Graph[float]()
    graph.add_grid_tedges(graph.add_nodes(count), excess.clip(0), (-excess).clip(0))
    graph.add_edges(tails, heads, forward, backward)
    assert cut == graph.maxflow()


@given(SEEDS, st.sampled_from(METRICS), st.booleans())
def test_each_expansion_equals_pymaxflows_optimum_with_or_without_reused_flow(seed, kind, reuse):
    arrays = random_grid(seed, kind, size=10, labels=5)
    model = model_of(arrays.problem())
    ours, theirs = NativeEngine(model), terms_of(model).engine("pymaxflow")
    labels, nodes = random_labels(seed, arrays), np.arange(100, dtype=INDEX)
    flows = np.zeros((5, len(arrays.edges) * reuse), np.float32)
    for label in [*range(5)] * 3:
        expected = labels.copy()
        theirs.fuse(expected, constant(nodes, label))
        ours.fuse(labels, constant(nodes, label), flows[label])
        assert arrays.energies(labels) == pytest.approx(arrays.energies(expected), rel=1e-8)


@given(SEEDS, st.sampled_from(METRICS), st.sampled_from(["native", "pymaxflow"]))
def test_an_expansion_is_the_best_of_its_move_space(seed, kind, engine):
    arrays = random_graph(seed, kind, nodes=8, edges=16, forbid=0.2)
    labels = arrays.unary.argmin(1).astype(LABEL)
    best = arrays.best_among([(label, 2) for label in labels])
    terms_of(model_of(arrays.problem())).engine(engine).fuse(labels, whole(np.full(8, 2, LABEL)))
    assert arrays.energies(labels) == pytest.approx(best)


@given(SEEDS, st.sampled_from(KINDS), st.sampled_from(["native", "pymaxflow"]))
def test_a_swap_is_the_best_of_its_move_space(seed, kind, engine):
    arrays = random_graph(seed, kind, nodes=10, edges=20, forbid=0.2)
    labels = np.where(np.isinf(arrays.unary), -9, arrays.unary).argmax(1).astype(LABEL)
    best = arrays.best_among([(1, 3) if label in (1, 3) else (label,) for label in labels])
    nodes = np.flatnonzero(np.isin(labels, (1, 3))).astype(INDEX)
    swap_move(terms_of(model_of(arrays.problem())).engine(engine), labels, nodes, 1, 3)
    assert arrays.energies(labels) == pytest.approx(best)


@given(SEEDS, st.sampled_from(KINDS))
def test_a_truncated_fusion_matches_its_twin_and_is_no_worse_than_either_side(seed, kind):
    arrays = random_grid(seed, kind, size=8)
    labels, proposal = random_labels(seed, arrays), random_labels(seed + 1, arrays)
    ceiling, twin = arrays.energies([labels, proposal]).min(), labels.copy()
    model = model_of(arrays.problem())
    NativeEngine(model).fuse(labels, whole(proposal))
    terms_of(model).engine("pymaxflow").fuse(twin, whole(proposal))
    assert arrays.energies(labels) <= ceiling
    assert arrays.energies(labels) == pytest.approx(arrays.energies(twin))

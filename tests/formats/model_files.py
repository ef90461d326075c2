"""Model files written from (scope, table of energies) pairs, and their energy by definition."""

import itertools

import h5py
import numpy as np
import pytest

from hstcut.applications.modelfiles.ingest import ingest_models
from hstcut.applications.registry import open_corpus
from hstcut.errors import InputError


def uai_text(states, factors, *, logarithms=False, digits=17):
    lines = ["MARKOV", str(len(states)), " ".join(map(str, states)), str(len(factors))]
    lines += [" ".join(map(str, [len(scope), *scope])) for scope, _ in factors]
    for _, table in factors:
        values = -np.ravel(table) if logarithms else np.exp(-np.ravel(table))
        lines += ["", str(values.size), " ".join(f"{value:.{digits}g}" for value in values)]
    return "\n".join(lines) + "\n"


def write_opengm(path, states, factors, functions, *, dtype="f8", group="gm"):
    """`functions` maps a type id to (indices, values) pairs; a factor is (scope, id, function)."""
    types = list(functions)
    counts = [n for type_id in types for n in (type_id, len(functions[type_id]))]
    with h5py.File(path, "w") as file:
        model = file.create_group(group)
        model["header"] = np.uint64([2, 0, len(states), len(factors), len(types), *counts, 1])
        model["numbers-of-states"] = np.uint64(states)
        model["factors"] = np.uint64(
            [n for s, t, function in factors for n in (function, types.index(t), len(s), *s)]
        )
        for type_id, own in functions.items():
            if own:
                indices, values = (np.concatenate(part) for part in zip(*own, strict=True))
                model[f"function-id-{type_id}/indices"] = indices.astype("u8")
                model[f"function-id-{type_id}/values"] = values.astype(dtype)
    return path


def explicit(table):
    return [np.ndim(table), *np.shape(table)], np.ravel(table, order="F")


def write_model(path, states, factors, **options):
    if path.suffix == ".h5":
        uses = [(scope, 16000, k) for k, (scope, _) in enumerate(factors)]
        functions = {16000: [explicit(table) for _, table in factors]}
        return write_opengm(path, states, uses, functions, **options)
    path.write_text(uai_text(states, factors, logarithms=path.suffix == ".LG", **options))
    return path


def ingested(path):
    store = path.with_name(path.name + ".zarr")
    ingest_models(path, store, overwrite=True)
    return open_corpus(store)


def refusal(path):
    with pytest.raises(InputError) as caught:
        ingested(path)
    assert path.name in str(caught.value)
    assert not path.with_name(path.name + ".zarr").exists()
    return str(caught.value)


def assert_same_energies(corpus, states, factors, tolerance=1e-4, index=0):
    problem, offset = corpus.problem(index), corpus.offset(index)
    for labels in itertools.product(*map(range, states)):
        wanted = sum(np.asarray(table)[tuple(labels[v] for v in scope)] for scope, table in factors)
        found = problem.energy(np.array(labels)) + offset
        assert found == pytest.approx(wanted, abs=tolerance, rel=1e-6), labels


def random_model(seed, states, *, forbid=0.0):
    """A complete graph under one semi-metric, with a(i) and b(j) mixed into every table."""
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.uniform(0.2, 2, (max(states),) * 2), 1)
    distance = upper + upper.T

    def costs(labels):
        values = rng.uniform(-2, 2, labels)
        values[1:][rng.random(labels - 1) < forbid] = np.inf
        return values

    factors = [((), np.array(1.5))] + [((v,), costs(n)) for v, n in enumerate(states)]
    for pair in itertools.combinations(range(len(states)), 2):
        u, v = rng.permutation(pair).tolist()
        table = rng.choice([0, 0.5, 1, 2]) * distance[: states[u], : states[v]]
        factors.append(((u, v), table + costs(states[u])[:, None] + costs(states[v])))
    return factors

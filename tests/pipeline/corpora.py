"""Small corpora, and the check that results equal those of `solve`."""

import numpy as np
import xarray as xr

import hstcut
from hstcut.applications.arrays.synthetic import generate
from hstcut.applications.registry import open_corpus
from hstcut.pipeline.progress import Silent
from hstcut.pipeline.session import solve_corpus
from hstcut.solver.energy import distances
from hstcut.solver.settings import Settings


def synthetic(folder, count=6, **options):
    """Semi-metrics leave the bound loose, so the trees really run."""
    store = folder / "input.zarr"
    generate("semi-metric", store, **({"count": count, "size": 10, "labels": 6} | options))
    return store


def dataset(count=5, size=8, labels=5, seed=0):
    """As a user would make it: one shared distance, and no attributes."""
    unary = np.random.default_rng(seed).uniform(0, 10, (count, size, size + 1, labels))
    return xr.Dataset(
        {
            "unary": (("instance", "y", "x", "label"), unary),
            "distance": (("label", "other_label"), 2 * distances.truncated_quadratic(labels, 5)),
        },
        coords={"instance": [f"frame {index}" for index in range(count)]},
    )


def save(data, store):
    encoding = {"unary": {"chunks": (1, *data.unary.shape[1:])}}
    data.to_zarr(store, mode="w", zarr_format=2, encoding=encoding)
    return store


def solve_all(source, results, cluster, *, overwrite=False, progress=None, **settings):
    return solve_corpus(
        source, results, Settings(**settings), cluster, progress or Silent(), overwrite=overwrite
    )


def assert_equals_solve(source, results, *, failed=(), **settings):
    corpus, stored = open_corpus(source), xr.open_zarr(results, chunks=None).load()
    assert stored.status.values.tolist() == [2 if i in failed else 1 for i in range(len(corpus))]
    for index in range(len(corpus)):
        labels = stored.labels.values[index].copy()
        if index not in failed:
            expected = hstcut.solve(corpus.problem(index), **settings)
            used = tuple(map(slice, expected.labels.shape))
            np.testing.assert_array_equal(labels[used], expected.labels)
            labels[used] = -1
            offset = corpus.offset(index)
            for name in ("energy", "lower_bound", "component_energy"):
                wanted = getattr(expected, name) + offset
                np.testing.assert_array_equal(stored[name].values[index], wanted)
        assert (labels == -1).all()


def chunk_files(folder):
    return sorted(p for p in folder.rglob("*") if p.is_file() and p.name != "zarr.json")


class Heard(Silent):
    def __init__(self):
        self.notices, self.counts = [], []

    def notice(self, message):
        self.notices.append(message)

    def update(self, counts):
        self.counts.append(counts)

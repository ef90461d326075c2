"""The problems that the solver's benchmarks use, as plain arrays."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import hstcut
from hstcut.applications.arrays.synthetic import synthetic_problem
from hstcut.applications.registry import open_corpus

# The stereo bounds are Le-Huu and Paragios's (CVPR 2018). The other figures come from long runs of
# the Middlebury benchmark's own library and of other solvers.
BOUND = {
    "tsukuba": 369_218,
    "venus": 3_047_930,
    "teddy": 1_337_092,
    "penguin": 15_344_234,
    "house": 37_580_245,
}
BEST_KNOWN = {
    "tsukuba": 369_218,
    "venus": 3_048_391,
    "teddy": 1_338_000,
    "penguin": 15_348_924,
    "house": 37_581_521,
}
STEREO = ("tsukuba", "venus", "teddy")


class Graph(NamedTuple):
    unary: np.ndarray  # (node, label)
    edges: np.ndarray  # (edge, 2), the lower node first
    distance: np.ndarray
    weights: np.ndarray

    def solve(self, **options: Any) -> hstcut.Result:
        """Pose the problem and solve it, so that both are timed."""
        return hstcut.solve(hstcut.Problem.graph(*self), **options)


def lattice(height: int, width: int) -> np.ndarray:
    """Return as (edge, 2) the horizontal edges of a grid, then the vertical ones."""
    node = np.arange(height * width).reshape(height, width)
    tails = np.concatenate([node[:, :-1], node[:-1]], axis=None)
    return np.c_[tails, np.concatenate([node[:, 1:], node[1:]], axis=None)]


class Grid(NamedTuple):
    unary: np.ndarray  # (y, x, label)
    distance: np.ndarray
    vertical: np.ndarray  # (y - 1, x)
    horizontal: np.ndarray  # (y, x - 1)

    @classmethod
    def of(cls, problem: hstcut.Problem) -> "Grid":
        height, width = problem.shape
        tail, head = problem.edges.T
        weights = np.zeros((2, height * width))
        weights[(head - tail == 1).astype(int), tail] = problem.weights
        down, right = weights.reshape(2, height, width)
        unary = problem.unary.reshape(height, width, -1).copy()
        return cls(unary, problem.distance, down[:-1], right[:, :-1])

    def problem(self) -> hstcut.Problem:
        return hstcut.Problem.grid(self.unary, self.distance, (self.vertical, self.horizontal))

    def solve(self, **options: Any) -> hstcut.Result:
        """Pose the problem and solve it, so that both are timed."""
        return hstcut.solve(self.problem(), **options)

    def graph(self) -> Graph:
        height, width, labels = self.unary.shape
        weights = np.concatenate([self.horizontal, self.vertical], axis=None)
        return Graph(self.unary.reshape(-1, labels), lattice(height, width), self.distance, weights)


def ingest_middlebury(data: Path, name: str, store: Path, model: str, **options: Any) -> None:
    stem = data / "middlebury-mrf" / name
    if name in STEREO:
        hstcut.ingest_stereo(f"{stem}-imL.png", f"{stem}-imR.png", store, model=model, **options)
    else:
        mask = f"{stem}-mask.png"
        hstcut.ingest_denoise(f"{stem}-input.png", store, mask=mask, model=model, **options)


def middlebury(data: Path, name: str) -> Grid:
    with tempfile.TemporaryDirectory() as folder:
        ingest_middlebury(data, name, Path(folder, "in.zarr"), name)
        return Grid.of(open_corpus(Path(folder, "in.zarr")).problem(0))


def synthetic(case: str, index: int, size: int = 100) -> Grid:
    return Grid.of(synthetic_problem(case, size=size, index=index))

"""Random problems that are unlike stereo. Costs are whole numbers, so gco sees the same energy."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import zoom
from scipy.spatial import Delaunay, KDTree

from benchmarks.instances import Graph, lattice
from hstcut import distances

Rng = np.random.Generator
VIEWS = 12  # that see each face of a mesh


def _nearest(rng: Rng, points: np.ndarray, sites: int) -> np.ndarray:
    """Return the cell of each point of the unit square, among the cells of random sites."""
    return KDTree(rng.random((sites, 2))).query(points)[1]


def _pixels(side: int) -> np.ndarray:
    return np.indices((side, side)).reshape(2, -1).T / side


def _favouring(rng: Rng, truth: np.ndarray, labels: int, by: int) -> np.ndarray:
    costs = rng.integers(by, 100 + by, (len(truth), labels)).astype(float)
    costs[np.arange(len(truth)), truth] -= by
    return costs


def _even(unary: np.ndarray, edges: np.ndarray, weight: int, reach: int = 1) -> Graph:
    distance = distances.truncated_linear(unary.shape[1], reach)
    return Graph(unary, edges, distance, np.full(len(edges), weight))


def strokes(rng: Rng, side: int, *, image: bool) -> Graph:
    """Each of 8 labels is painted on a small disc. Weights follow a noisy image, or are equal."""
    pixels, edges = _pixels(side), lattice(side, side)
    apart, owner = KDTree(rng.random((8, 2))).query(pixels)
    unary = 1e4 * (apart * side < 7)[:, None] * (owner[:, None] != np.arange(8))
    if not image:
        return _even(unary, edges, 10)
    colours = rng.normal(rng.random((8, 3))[owner], 0.08)
    contrast = np.square(np.subtract(*colours[edges.T])).sum(axis=1)
    weights = np.ceil(100 * np.exp(-0.5 * contrast / contrast.mean())).clip(1)
    return Graph(unary, edges, distances.potts(8), weights)


def sparse_depth(rng: Rng, side: int = 200) -> Graph:
    """Pose a smooth surface over 64 labels, which is measured at 1% of the pixels."""
    depth = np.rint(zoom(rng.uniform(0, 63, (4, 4)), side / 4).clip(0, 63)).ravel()
    unary = np.zeros((side * side, 64))
    known = rng.choice(len(unary), len(unary) // 100, replace=False)
    unary[known] = 100 * np.abs(depth[known, None] - np.arange(64))
    return _even(unary, lattice(side, side), 40, 8)


def faint_data(rng: Rng, side: int = 400) -> Graph:
    return _even(_favouring(rng, _nearest(rng, _pixels(side), 8), 8, 5), lattice(side, side), 200)


def thousands_of_labels(rng: Rng, side: int = 24, labels: int = 4000) -> Graph:
    truth = rng.choice(labels, 12)[_nearest(rng, _pixels(side), 12)]
    distance = distances.truncated_linear(labels, 40)
    return _even(
        distance[truth] + rng.integers(100, size=(len(truth), labels)), lattice(side, side), 1, 30
    )


def cloud(rng: Rng, count: int = 10_000) -> Graph:
    """Pose points that are each joined to about 45 others."""
    points = rng.random((count, 2))
    edges = KDTree(points).query_pairs(np.sqrt(45 / np.pi / count), output_type="ndarray")
    return _even(_favouring(rng, _nearest(rng, points, 40) % 10, 10, 25), edges, 3)


def faces(rng: Rng, count: int, labels: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a mesh's (face, view) costs of texturing, the views' cameras, and its edges."""
    mesh = Delaunay(rng.random((count // 2, 2)))
    face, side = np.nonzero(mesh.neighbors > np.arange(len(mesh.neighbors))[:, None])
    centres = mesh.points[mesh.simplices].mean(axis=1)
    away, cameras = KDTree(rng.random((labels, 2))).query(centres, VIEWS)
    costs = np.rint(15 * np.sqrt(labels) * away) + rng.integers(41, size=away.shape)
    return costs, cameras, np.c_[face, mesh.neighbors[face, side]]


def dense_mesh(rng: Rng, labels: int = 300) -> Graph:
    """Pose the texturing of a mesh, with a large cost in place of candidates."""
    costs, cameras, edges = faces(rng, 20_000, labels)
    unary = np.full((len(costs), labels), 1e5)
    unary[np.arange(len(costs))[:, None], cameras] = costs
    return _even(unary, edges, 40)


FAMILIES: dict[str, Callable[[Rng], Graph]] = {
    "Strokes on an image, 600² x 8 labels": partial(strokes, side=600, image=True),
    "Strokes on nothing, 500² x 8": partial(strokes, side=500, image=False),
    "Depth known at 1% of 200², x 64": sparse_depth,
    "Faint data, 400² x 8": faint_data,
    "24² x 4,000": thousands_of_labels,
    "10,000 points x 10": cloud,
    "20,000 faces x 300, most forbidden": dense_mesh,
}

"""Problems with any tables, beside toulbar2 and PyMaxflow: python -m benchmarks.pairwise DATA"""

import argparse
import lzma
import tempfile
from functools import partial
from pathlib import Path

import cv2
import maxflow
import numpy as np
import pytoulbar2
from scipy.ndimage import convolve, maximum_filter

import hstcut
from benchmarks.instances import lattice
from benchmarks.markdown import heading, row, verdict
from benchmarks.peers import timed
from hstcut.applications.registry import open_corpus

# As toulbar2 proved them. The last three are repulsive.
OPTIMA = {
    "Segmentation21_15": 380.3932,
    "ObjectDetection_12": 237.8937,
    "ImageAlignment_12": 1005.4685,
    "pdb1a1x": 126.1502,
    "pdb1kwh": 703.3592,
    "Grids_12": -695.8249,
    "DBN_11": -133.4642,
    "CSP_11": 3.6943,
}
PEER_SECONDS = 20
FORBIDDEN = 100_000


def toulbar2(path: Path, scratch: Path) -> tuple[np.ndarray, float]:
    """Its labels and CPU seconds, without reading the file."""
    (plain := scratch / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    network = pytoulbar2.CFN(verbose=-1, resolution=6)
    network.Read(str(plain))
    found, seconds = timed(partial(network.Solve, timeLimit=PEER_SECONDS))
    return np.array(found[0]), seconds


def model_files(data: Path, scratch: Path) -> None:
    heading(
        "Model files",
        "File",
        "Optimum",
        "`balanced`",
        "Seconds",
        "`best`",
        "Gap",
        "Seconds",
        "toulbar2",
        "Seconds",
        "Target",
    )
    for number, (name, optimum) in enumerate(OPTIMA.items()):
        path = data / "models" / "pairwise" / f"{name}.uai.xz"
        hstcut.ingest_models(path, scratch / "store", overwrite=True)
        corpus = open_corpus(scratch / "store")
        problem, offset = corpus.problem(0), corpus.offset(0)
        hstcut.solve(problem, preset="best", time_limit=0.3)
        quick, seconds = timed(partial(hstcut.solve, problem), 3)
        best, best_seconds = timed(partial(hstcut.solve, problem, preset="best"))
        labels, peer_seconds = toulbar2(path, scratch)
        met = best.energy + offset <= optimum + 1e-3 and best_seconds <= 10
        if number < 5:
            met &= quick.energy + offset <= 1.01 * optimum and seconds <= peer_seconds + 0.1
        ours, exact, theirs = (
            f"{e + offset:.4f}" for e in (quick.energy, best.energy, problem.energy(labels))
        )
        cells = ours, f"{seconds:.2f}", exact, f"{best.gap:.2%}", f"{best_seconds:.2f}", theirs
        row(name, optimum, *cells, f"{peer_seconds:.2f}", verdict(met))


def photomontage(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The Middlebury benchmark's `family`: a seam costs the difference over the edges' strength."""
    photos = np.array([cv2.imread(str(path)) for path in sorted(folder.glob("small*"))], np.float32)
    strokes, count = np.asarray(cv2.imread(str(folder / "familydatacost.png")))[..., 2], len(photos)
    unary = FORBIDDEN * (strokes[..., None] // 20 != np.arange(count)) * (strokes < 255)[..., None]
    tables = []
    for turned in (photos, photos.swapaxes(1, 2)):
        blank, step = np.asarray(~turned.any(axis=3)), turned[:, :-1] - turned[:, 1:]
        edge = np.linalg.norm(
            convolve(step, np.reshape([1, 2, 1], (1, 1, 3, 1))) / np.float32(3), axis=3
        )
        void = blank[:, :-1] | blank[:, 1:]
        plain = maximum_filter(void, (1, 1, 3)) | np.isin(
            np.arange(void.shape[2]), (0, void.shape[2] - 1)
        )
        own = np.zeros((*void.shape[1:], count, count), np.int32)
        for i, j in zip(*np.nonzero(1 - np.eye(count)), strict=True):
            apart = np.linalg.norm(turned[i] - turned[j], axis=2)
            seam = np.float32(100) * (np.trunc(apart[:-1] + apart[1:]) + 1)
            with np.errstate(divide="ignore"):
                cost = np.minimum(
                    seam / np.where(plain[i] | plain[j], 1, (edge[i] + edge[j]) / 2), FORBIDDEN
                )
            own[..., i, j] = np.where(void[i] | void[j], FORBIDDEN, cost) * ~(
                blank[i, :-1] & blank[j, 1:]
            )
        tables.append((own if turned is photos else own.swapaxes(0, 1)).reshape(-1, count, count))
    return unary.reshape(-1, count), lattice(*strokes.shape), np.concatenate(tables[::-1])


def plain_expansion(unary: np.ndarray, edges: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """Three sweeps on PyMaxflow, truncated where they must be."""
    nodes, each, (a, b) = np.arange(len(unary)), np.arange(len(edges)), edges.T
    labels = np.zeros(len(unary), int)
    for alpha in 3 * list(range(unary.shape[1])):
        neither, both = tables[each, labels[a], labels[b]], tables[:, alpha, alpha]
        only_a, only_b = tables[each, alpha, labels[b]], tables[each, labels[a], alpha]
        price = (
            unary[:, alpha] - unary[nodes, labels] + np.bincount(a, only_a - neither, len(nodes))
        )
        price += np.bincount(b, both - only_a, len(nodes))
        graph = maxflow.Graph[float]()
        graph.add_nodes(len(nodes))
        graph.add_grid_tedges(nodes, price.clip(0), (-price).clip(0))
        graph.add_edges(a, b, (only_a + only_b - neither - both).clip(0), np.zeros(len(a)))
        graph.maxflow()
        labels[graph.get_grid_segments(nodes)] = alpha
    return labels


def montage(data: Path) -> None:
    heading("Photomontage", "Solver", "Energy", "Seconds", "Target")
    arrays = photomontage(data / "photomontage")
    labels, peer_seconds = timed(partial(plain_expansion, *arrays))
    row(
        "PyMaxflow",
        f"{hstcut.Problem.pairwise(*arrays).energy(labels):,.0f}",
        f"{peer_seconds:.1f}",
        "",
    )
    found, seconds = timed(lambda: hstcut.solve(hstcut.Problem.pairwise(*arrays)), 3)
    met = verdict(found.energy <= 185_540 and seconds <= peer_seconds / 2)
    row("`balanced`", f"{found.energy:,.0f}", f"{seconds:.1f}", f"185,540 in half the time: {met}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        model_files(data, Path(scratch))
    montage(data)


if __name__ == "__main__":
    main()

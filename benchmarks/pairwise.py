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
from benchmarks.markdown import row, table, target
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
    """Return toulbar2's labels and its CPU seconds, which leave out reading the file."""
    (plain := scratch / path.stem).write_bytes(lzma.decompress(path.read_bytes()))
    network = pytoulbar2.CFN(verbose=-1, resolution=6)
    network.Read(str(plain))
    solution, seconds = timed(partial(network.Solve, timeLimit=PEER_SECONDS))
    return np.array(solution[0]), seconds


def model_files(data: Path, scratch: Path) -> None:
    columns = "`balanced`", "Its seconds", "`best`", "Its gap", "Its seconds", "toulbar2's seconds"
    table("model-files", "File", "Optimum", *columns)
    for number, (name, optimum) in enumerate(OPTIMA.items()):
        path = data / "models" / "pairwise" / f"{name}.uai.xz"
        hstcut.ingest_models(path, scratch / "store", overwrite=True)
        corpus = open_corpus(scratch / "store")
        problem, offset = corpus.problem(0), corpus.offset(0)
        hstcut.solve(problem, preset="best", time_limit=0.3)
        quick, seconds = timed(partial(hstcut.solve, problem), 3)
        best, best_seconds = timed(partial(hstcut.solve, problem, preset="best"))
        labels, peer_seconds = toulbar2(path, scratch)
        if problem.energy(labels) + offset > optimum + 1e-3:
            raise RuntimeError(f"toulbar2 did not solve {name} in {PEER_SECONDS} s")
        row(
            name,
            optimum,
            *(f"{quick.energy + offset:.4f}", f"{seconds:.2f}"),
            *(f"{best.energy + offset:.4f}", f"{best.gap:.1%}", f"{best_seconds:.2f}"),
            f"{peer_seconds:.2f}",
        )
        is_solved = best.energy + offset <= optimum + 1e-3 and best_seconds <= 10
        target(f"{name}, best: the optimum in 10 s", is_solved)
        if number < 5:
            is_near = quick.energy + offset <= 1.01 * optimum and seconds <= peer_seconds + 0.1
            target(f"{name}, balanced: within 1%, in toulbar2's time", is_near)


def photomontage(folder: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pose the benchmark's `family`, where a seam costs the difference over the edges' strength."""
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
        seams = np.zeros((*void.shape[1:], count, count), np.int32)
        for i, j in zip(*np.nonzero(1 - np.eye(count)), strict=True):
            apart = np.linalg.norm(turned[i] - turned[j], axis=2)
            seam = np.float32(100) * (np.trunc(apart[:-1] + apart[1:]) + 1)
            with np.errstate(divide="ignore"):
                cost = np.minimum(
                    seam / np.where(plain[i] | plain[j], 1, (edge[i] + edge[j]) / 2), FORBIDDEN
                )
            seams[..., i, j] = np.where(void[i] | void[j], FORBIDDEN, cost) * ~(
                blank[i, :-1] & blank[j, 1:]
            )
        tables.append(
            (seams if turned is photos else seams.swapaxes(0, 1)).reshape(-1, count, count)
        )
    return unary.reshape(-1, count), lattice(*strokes.shape), np.concatenate(tables[::-1])


def plain_expansion(unary: np.ndarray, edges: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """Run three sweeps of expansion on PyMaxflow, with moves truncated where they must be."""
    nodes, edge, (a, b) = np.arange(len(unary)), np.arange(len(edges)), edges.T
    labels = np.zeros(len(unary), int)
    for alpha in 3 * list(range(unary.shape[1])):
        neither, both = tables[edge, labels[a], labels[b]], tables[:, alpha, alpha]
        only_a, only_b = tables[edge, alpha, labels[b]], tables[edge, labels[a], alpha]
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
    table("photomontage", "The `family` photomontage", "Energy", "Seconds")
    arrays = photomontage(data / "photomontage")
    labels, peer_seconds = timed(partial(plain_expansion, *arrays))
    peer_energy = hstcut.Problem.pairwise(*arrays).energy(labels)
    row("Three sweeps of expansion on PyMaxflow", f"{peer_energy:,.0f}", f"{peer_seconds:.1f}")
    result, seconds = timed(lambda: hstcut.solve(hstcut.Problem.pairwise(*arrays)), 2)
    row("`balanced`", f"{result.energy:,.0f}", f"{seconds:.1f}")
    is_met = result.energy <= peer_energy and seconds <= peer_seconds / 2
    target("photomontage: PyMaxflow's energy in half its time", is_met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        model_files(data, Path(scratch))
    montage(data)


if __name__ == "__main__":
    main()

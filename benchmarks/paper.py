"""Rerun the experiments of Kumar and Koller (2009): python -m benchmarks.paper DATA OUT

Every run is a resumable store under OUT, so the same command continues where it stopped.
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import hstcut
from benchmarks.instances import STEREO, ingest_middlebury
from benchmarks.markdown import row, table, target
from hstcut.applications.arrays.synthetic import CASES, synthetic_problem

METHODS = (
    *("expansion", "swap", "trws", "bp", "range-swap", "range-expansion"),
    *("paper", "paper+em"),
)
IMAGE_METHODS = ("expansion", "swap", "trws", "bp", "paper", "paper+em")
TREES = (1, 2, 5, 10, 20, 50, 100)
# The paper's Table 1(a), in the order of METHODS and CASES.
PUBLISHED = np.array(
    [
        [48645, 52094, 50221, 48112, 47613],
        [48721, 51938, 51055, 48487, 47579],
        [47506, 51318, 48132, 47355, 46612],
        [50942, 60269, 52841, 48136, 47402],
        [48045, 51842, np.nan, np.nan, np.nan],
        [47998, 51641, np.nan, np.nan, np.nan],
        [47850, 51587, 48146, 47538, 46651],
        [47823, 51413, 48146, 47382, 46638],
    ]
)


def _compared(store: Path, methods: tuple[str, ...], workers: int | None) -> xr.Dataset:
    output = store.with_name(f"{store.stem}-compared.zarr")
    return hstcut.compare(store, output, methods, workers=workers, progress=False).load()


def _cell(value: float, form: str) -> str:
    return "" if np.isnan(value) else format(value, form)


def table_1(arguments: argparse.Namespace) -> None:
    runs = []
    for case in CASES:
        store = arguments.out / f"{case}-{arguments.count}.zarr"
        if not store.exists():
            hstcut.generate(case, store, count=arguments.count)
        runs.append(_compared(store, METHODS, arguments.workers))
    energy, seconds = (np.stack([run[name] for run in runs], 1) for name in ("energy", "seconds"))
    mean = energy.mean(-1)
    table("paper-energy", "Method", *CASES)
    for method, values, times in zip(METHODS, mean, seconds.mean(-1), strict=True):
        pairs = zip(values, times, strict=True)
        row(f"`{method}`", *("" if np.isnan(e) else f"{e:,.0f} ({t:.2f})" for e, t in pairs))
    table("paper-ratios", "Method", *CASES)
    for k, method in list(enumerate(METHODS))[1:]:
        pairs = zip(mean[k] / mean[0], PUBLISHED[k] / PUBLISHED[0], strict=True)
        cells = (f"{_cell(a, '.4f')} ({_cell(b, '.4f')})".removesuffix(" ()") for a, b in pairs)
        row(f"`{method}`", *cells)
    plain, refined = METHODS.index("paper"), METHODS.index("paper+em")
    below = (mean[plain] < mean[:2]).all()
    target("paper: below expansion and swap in all five cases", below)
    target("paper+em: never above paper", (energy[refined] <= energy[plain]).all())


def images(arguments: argparse.Namespace) -> None:
    table("paper-images", "Instance", *(f"`{m}`" for m in IMAGE_METHODS))
    for name in ("tsukuba", "teddy", "penguin", "house", "RubberWhale"):
        store = arguments.out / f"{name}.zarr"
        if name == "RubberWhale" and not store.exists():
            first, second = (arguments.data / "flow" / name / f"frame1{k}.png" for k in (0, 1))
            hstcut.ingest_register(first, second, store, model="paper", downscale=2)
        elif not store.exists():
            options = {"disparities": 40} if name in STEREO else {}
            ingest_middlebury(arguments.data, name, store, "paper", **options)
        run = _compared(store, IMAGE_METHODS, arguments.workers).isel(instance=0)
        pairs = zip(run.energy.values, run.seconds.values, strict=True)
        row(name, *(f"{energy:,.0f} ({seconds:.1f})" for energy, seconds in pairs))


def trees(arguments: argparse.Namespace) -> None:
    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    count = min(arguments.count, 5)
    table("paper-trees", "Above the bound (and distortion), by trees", *map(str, TREES))
    for case in CASES:
        excess, distortion = np.zeros((2, len(TREES)))
        for index in range(count):
            problem = synthetic_problem(case, index=index)
            bound = hstcut.solve(problem, preset="best").lower_bound
            for k, size in enumerate(TREES):
                energy = hstcut.solve(problem, preset="paper", trees=size).energy
                excess[k] += 100 * (energy / bound - 1) / count
                distortion[k] += hstcut.learn_mixture(problem.distance, size).distortion / count
        left.plot(TREES, excess, marker="o", label=case)
        right.plot(TREES, distortion, marker="o")
        row(case, *(f"{e:.2f}% ({d:.1f})" for e, d in zip(excess, distortion, strict=True)))
    left.set(ylabel="energy above the lower bound (%)", ylim=(0, None))
    right.set(ylabel="distortion", yscale="log")
    for axes in (left, right):
        axes.set(xlabel="trees", xscale="log")
        axes.set_xticks(TREES, map(str, TREES))
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=len(CASES))
    figure.savefig(arguments.out / "trees.png")


PARTS = {part.__name__: part for part in (table_1, images, trees)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds middlebury-mrf and flow")
    parser.add_argument("out", type=Path)
    parser.add_argument("--count", type=int, default=100, help="instances of each synthetic case")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts:
        PARTS[name](arguments)


if __name__ == "__main__":
    main()

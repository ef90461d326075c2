"""What `hstcut demo` does: two corpora through the whole pipeline, and a picture."""

from pathlib import Path

import numpy as np
import typer
from matplotlib import colormaps
from matplotlib.figure import Figure
from skimage.data import stereo_motorcycle

from hstcut.applications.arrays.synthetic import generate
from hstcut.applications.stereo.corpus import StereoCorpus
from hstcut.cli.progress import display
from hstcut.formats.images.write import write_png
from hstcut.outputs.paths import writing
from hstcut.outputs.report.page import report
from hstcut.outputs.solutions import Solutions
from hstcut.pipeline.clusters.cluster import Cluster
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.pipeline.ingest.functions import ingest_stereo
from hstcut.pipeline.session import solve_corpus
from hstcut.solver.settings import Settings

DISPARITIES = 64
SYNTHETIC = 6
# Of the pair that scikit-image ships, as its documentation gives it.
CALIBRATION = "cam0=[994.978 0 311.193; 0 994.978 254.877; 0 0 1]\ndoffs=31.086\nbaseline=193.001\n"
CREDIT = "Images and truth: Middlebury 2014 stereo data, Scharstein et al."


def walk_through(folder: Path, workers: int | None) -> None:
    # The stores are replaced on every run, so their names are ones that nobody else would use.
    synthetic, stereo = folder / "demo-synthetic.zarr", folder / "demo-stereo.zarr"
    solved = {store: folder / f"{store.stem}-results.zarr" for store in (synthetic, stereo)}
    left, right, truth = stereo_motorcycle()
    for side, view in (("left", left), ("right", right)):
        with writing(folder / side / "demo-motorcycle.png") as path:
            write_png(path, view)
    with writing(calibration := folder / "demo-calib.txt") as path:
        path.write_text(CALIBRATION, "utf-8")
    with display() as progress, Cluster(ClusterOptions(workers=workers)) as cluster:
        cluster.warm_up()
        generate("semi-metric", synthetic, count=SYNTHETIC, size=50, labels=20, overwrite=True)
        ingest_stereo(
            left,
            right,
            stereo,
            disparities=DISPARITIES,
            calibration=calibration,
            truth=truth,
            overwrite=True,
        )
        for store, results in solved.items():
            progress.notice(f"Solving {store}")
            summary = solve_corpus(store, results, Settings(), cluster, progress, overwrite=True)
            if summary.failed:
                progress.notice("Instance {} failed: {}".format(*summary.failures[0]))
                raise typer.Exit(1)

    pair = Solutions(solved[stereo])
    size = f"{left.shape[1]} x {left.shape[0]} pixels, {DISPARITIES} disparities"
    _print_energies(
        f"Synthetic: mean of {SYNTHETIC} semi-metric grids", Solutions(solved[synthetic])
    )
    _print_energies(f"Stereo: Middlebury's Motorcycle, {size}", pair)
    typer.echo(
        f"  error        {pair.figures['mean_error'][0]:.2f} px on average against the true "
        f"disparity; {pair.figures['bad_2'][0]:.1f}% of pixels off by more than 2"
    )
    projection = StereoCorpus(pair.corpus.source).projection(0)
    assert projection
    _draw(
        folder / "demo.png",
        left,
        pair.read("depth", 0),
        projection.depth(np.where(np.isfinite(truth), truth, np.nan)),
    )
    report(solved[stereo], folder / "demo.html")
    typer.echo(f"\nPicture: {folder / 'demo.png'}\nReport:  {folder / 'demo.html'}")


def _print_energies(title: str, solutions: Solutions) -> None:
    mean = {name: values.mean() for name, values in solutions.figures.items()}
    typer.echo(
        f"\n{title}\n"
        f"  energy       {mean['energy']:,.1f}\n"
        f"  lower bound  {mean['lower_bound']:,.1f}\n"
        f"  gap          {mean['gap']:.3%}\n"
        f"  time         {mean['seconds']:.2f} s"
    )


def _draw(file: Path, left: np.ndarray, depth: np.ndarray, truth: np.ndarray) -> None:
    """Draw the left image (y, x, 3) beside the estimated and the true depth (y, x), in metres."""
    known = np.ma.masked_invalid(truth)
    colours = colormaps["turbo_r"].with_extremes(bad="black")
    figure = Figure(figsize=(11, 2.85), dpi=100, layout="compressed")
    panels = figure.subplots(1, 3)
    panels[0].imshow(left)
    for axes, values in zip(panels[1:], (depth, known), strict=True):
        image = axes.imshow(values, colours, vmin=known.min(), vmax=known.max())
    titles = "Left image", "Depth found by hstcut", "True depth (black: unknown)"
    for axes, title in zip(panels, titles, strict=True):
        axes.set_title(title, fontsize=11)
        axes.set_axis_off()
    figure.colorbar(image, ax=panels[-1], label="metres")
    figure.supxlabel(CREDIT, fontsize=8, color="dimgrey")
    with writing(file) as path:
        figure.savefig(path, format="png")

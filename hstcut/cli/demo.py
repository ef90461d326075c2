"""`hstcut demo`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument

from hstcut.cli import run_options as o

if TYPE_CHECKING:
    from hstcut.outputs.solutions import Solutions

DISPARITIES = 64
SYNTHETIC = 6


def demo(
    folder: Annotated[
        Path, Argument(metavar="[DIR]", help="Where the stores, picture and report go.")
    ] = Path("hstcut-demo"),
    workers: o.Workers = None,
) -> None:
    """Take a real stereo pair and a small synthetic batch through the whole pipeline."""
    from skimage.data import stereo_motorcycle

    from hstcut.applications.arrays.synthetic import generate
    from hstcut.applications.stereo.ingest import ingest_stereo
    from hstcut.cli.demo_picture import draw
    from hstcut.cli.run_progress import display
    from hstcut.outputs.report.page import report
    from hstcut.outputs.solutions import Solutions
    from hstcut.pipeline.clusters.cluster import Cluster, ClusterOptions
    from hstcut.pipeline.run import solve_corpus
    from hstcut.solver.settings import Settings

    # The stores are replaced on every run, so their names are ones that nobody else would use.
    synthetic, stereo = folder / "demo-synthetic.zarr", folder / "demo-stereo.zarr"
    solved = {store: folder / f"{store.stem}-results.zarr" for store in (synthetic, stereo)}
    left, right, truth = stereo_motorcycle()
    with display() as progress, Cluster(ClusterOptions(workers=workers)) as cluster:
        generate("semi-metric", synthetic, count=SYNTHETIC, size=50, labels=20, overwrite=True)
        ingest_stereo(left, right, stereo, disparities=DISPARITIES, truth=truth, overwrite=True)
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
    draw(folder / "demo.png", left, pair.read("disparity", 0), truth)
    report(solved[stereo], folder / "demo.html")
    typer.echo(f"\nPicture: {folder / 'demo.png'}\nReport:  {folder / 'demo.html'}")


def _print_energies(title: str, solutions: "Solutions") -> None:
    mean = {name: values.mean() for name, values in solutions.figures.items()}
    typer.echo(
        f"\n{title}\n"
        f"  energy       {mean['energy']:,.1f}\n"
        f"  lower bound  {mean['lower_bound']:,.1f}\n"
        f"  gap          {mean['gap']:.3%}\n"
        f"  time         {mean['seconds']:.2f} s"
    )

"""What `hstcut stereo` does: ingest, run and export."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import typer

from hstcut.applications.registry import open_corpus
from hstcut.applications.stereo.inputs.ingest import StereoOptions, StereoReader
from hstcut.cli.export import write_and_tell
from hstcut.cli.printing import print_causes
from hstcut.cli.progress import display
from hstcut.datasets.inputs.writer import Instance, Layout, write_store
from hstcut.datasets.location import FILE_ENDING
from hstcut.errors import InputError
from hstcut.outputs.paths import local_path, names_folder
from hstcut.outputs.targets import Target, chosen_variable, target_of
from hstcut.pipeline.clusters.options import NO_DASHBOARD
from hstcut.pipeline.options import split
from hstcut.pipeline.run import cluster_for
from hstcut.pipeline.session import checked_settings, solve_corpus

WORK_ENDING = ".hstcut"
USUAL_FPS = 10.0


def convert(given: Mapping[str, Any]) -> None:
    left, right, out = _arguments(given["paths"])
    overwrite, named = given["overwrite"], FILE_ENDING.search(out) and not names_folder(out)
    target = target_of(out, given["format"] or (None if named else "png"), overwrite)
    of_solver, of_cluster = split(given)
    settings, work = checked_settings(of_solver), Path(f"{target.path}{WORK_ENDING}")
    options: Any = {name: given[name] for name in StereoOptions.__annotations__ if name in given}
    options["append"] = not overwrite
    reader = StereoReader(left, right, work / "input.zarr", given["disparities"], options)
    layout, instances = reader.read()
    first, names = list(islice(instances, 2)), list[str]()
    _check(target, given["variable"], layout, len(first) > 1)
    with ExitStack() as stack:
        if single := len(first) == 1 and of_cluster.is_local:
            work = Path(stack.enter_context(TemporaryDirectory(prefix="hstcut-")))
            of_cluster = replace(of_cluster, dashboard=of_cluster.dashboard or NO_DASHBOARD)
        store, results = work / "input.zarr", work / "results.zarr"
        noted = _noting(chain(first, instances), layout, names)
        try:
            write_store(store, layout, noted, append=not overwrite, overwrite=overwrite)
        except InputError as error:
            earlier = f". {work} is from an earlier command: --overwrite starts anew"
            raise InputError(f"{error}{earlier * (str(store) in str(error))}") from error
        count = "1 pair" if len(names) == 1 else f"{len(names):,} pairs"
        typer.echo(f"{count}: {open_corpus(store).describe()}")
        with display() as progress, cluster_for(results, overwrite, of_cluster) as cluster:
            summary = solve_corpus(store, results, settings, cluster, progress, overwrite=overwrite)
        print_causes("failed", summary.failures)
        print_causes("warning", summary.warnings)
        if not single:
            typer.echo(f"For other exports and `hstcut report`, the results are in {results}")
        if not summary.done:
            raise typer.Exit(1)
        fps = _rate(reader.times) if given["fps"] is None else given["fps"]
        write_and_tell(str(results), out, target.kind, names, given["variable"], fps, overwrite)


def _arguments(paths: list[str]) -> tuple[str, str | None, str]:
    if not 2 <= len(paths) <= 3:
        raise typer.BadParameter(
            f"expected LEFT [RIGHT] OUT, but got {len(paths)} paths. Put a glob in quotes, so that "
            "the shell leaves it alone"
        )
    *inputs, out = paths
    for path in inputs:
        if "://" not in path and local_path(path).resolve() == local_path(out).resolve():
            raise InputError(f"{out} is an input, and cannot be OUT as well: choose another name")
    return inputs[0], inputs[1] if len(inputs) > 1 else None, out


def _check(target: Target, variable: str | None, layout: Layout, many: bool) -> None:
    """Before any frame is solved."""
    if target.kind not in ("csv", "npz"):
        held = ["disparity", "confidence", "labels"] + ["depth"] * (
            "calibrated" in layout.parameters
        )
        chosen_variable(held, "this footage", target.kind, variable)
    if many and target.is_file and target.kind not in ("mp4", "csv"):
        raise InputError(
            f"{target.path.name} holds one frame, but there are more: give a folder with --format "
            f"{target.kind}, or an .mp4 file, or choose one frame with --frames 0:1"
        )


def _noting(instances: Iterator[Instance], layout: Layout, names: list[str]) -> Iterator[Instance]:
    """The store may also hold the frames of an earlier command."""
    for instance in map(layout.typed, instances):
        names.append(instance.name)
        yield instance


def _rate(times: list[float]) -> float:
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    return round(1 / step, 3) if 1 / 240 <= step <= 10 else USUAL_FPS

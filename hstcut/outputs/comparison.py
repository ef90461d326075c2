"""A comparison store: figures by (method, instance), beside a table, a plot and each run."""

import json
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from zarr.storage import MemoryStore

from hstcut.datasets.folder import ROOT, Folder
from hstcut.datasets.location import Location, absolute, check_store_name
from hstcut.datasets.results.dataset import open_results
from hstcut.datasets.results.store import DONE, PENDING
from hstcut.datasets.zarr_store import consolidated
from hstcut.errors import InputError
from hstcut.outputs.comparison_table import PLOT, TABLE, plot_png, table_csv
from hstcut.outputs.paths import file_stems
from hstcut.solver.result import relative_gap
from hstcut.solver.settings import Settings

FORMAT_VERSION = 1
ATTRIBUTES = {"hstcut_kind": "comparison", "format_version": FORMAT_VERSION}
DIMS = ("method", "instance")


class Run(NamedTuple):
    """One method of a comparison, and the location of its results."""

    name: str
    location: str
    settings: Settings
    applicable: np.ndarray  # (instance,); with none, nothing was run


def reserve(output: Location, methods: list[str]) -> dict[str, str]:
    """Mark `output` as a comparison unless it is one, and return each method's results store."""
    folder = Folder(output)
    if not folder.names() and not folder.is_file():
        check_store_name(
            folder.location, "give it another name, and find the table and plot inside"
        )
        group = {"zarr_format": 3, "node_type": "group", "attributes": ATTRIBUTES}
        folder.replace(ROOT, json.dumps(group).encode())
    try:
        attrs = json.loads(folder.get(ROOT) or b"")["attributes"]
    except (OSError, ValueError, KeyError):
        attrs = {}
    if attrs.get("hstcut_kind") != ATTRIBUTES["hstcut_kind"]:
        raise InputError(f"{folder} exists and is not a comparison: choose another location")
    if attrs.get("format_version") != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {attrs.get('format_version')}, but this hstcut writes "
            f"version {FORMAT_VERSION}: upgrade hstcut, or choose another location"
        )
    stems = zip(methods, file_stems(methods), strict=True)
    return {name: f"{folder}/runs/{stem}.zarr" for name, stem in stems}


def publish(output: Location, instances: list[str], runs: list[Run]) -> xr.Dataset:
    """Gather the runs' figures into one dataset, and store it with its table and plot."""
    dataset = _gathered(instances, runs)
    keys: dict[str, Any] = {}
    dataset.to_zarr(MemoryStore(keys), zarr_format=3, write_empty_chunks=True, consolidated=False)
    files = {TABLE: table_csv(dataset), PLOT: plot_png(dataset), **consolidated(keys)}
    for key, content in files.items():
        Folder(output).replace(key, content)
    dataset.encoding["source"] = absolute(output)
    return dataset


def _gathered(instances: list[str], runs: list[Run]) -> xr.Dataset:
    shape = len(runs), len(instances)
    figures = {name: np.full(shape, np.nan) for name in ("energy", "lower_bound", "seconds")}
    status = np.full(shape, PENDING, np.int8)
    for row, run in enumerate(runs):
        if run.applicable.any():
            results = open_results(run.location)
            status[row] = np.where(run.applicable, results["status"].values, PENDING)
            for name, values in figures.items():
                values[row] = np.where(status[row] == DONE, results[name].values, np.nan)
    # A bound belongs to the instance, so one method's also certifies those that compute none.
    best_bound = np.fmax.reduce(figures["lower_bound"], axis=0)
    variables = {
        **figures,
        "gap": relative_gap(figures["energy"], np.broadcast_to(best_bound, shape)),
        "status": status,
        "applicable": np.array([run.applicable for run in runs]),
    }
    names = [run.name for run in runs], instances
    return xr.Dataset(
        {name: (DIMS, values) for name, values in variables.items()},
        {dim: np.array(labels, object) for dim, labels in zip(DIMS, names, strict=True)},
        {**ATTRIBUTES, "settings": {run.name: asdict(run.settings) for run in runs}},
    )

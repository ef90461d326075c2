"""Imports run one way, and few of them hide inside functions."""

import ast
import graphlib
import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest

import hstcut
from hstcut.applications.registry import APPLICATIONS

PACKAGE = Path(hstcut.__file__).parent
FILES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path.name != "__init__.py"
}
LAYERS = [
    "cli",
    "pipeline",
    "outputs",
    "applications",
    "datasets",
    "formats",
    "compat",
    "distances",
    "solver",
    "build",
    "environment",
    "errors",
]
# Within a layer, each of these may import only those after it.
PARTS = {
    "pipeline": ["dispatch", "clusters"],
    "datasets": ["results", "inputs"],
    "solver": ["tiles", "trees", "cuts", "messages", "energy"],
}
CLUSTER = {"distributed", "dask_jobqueue"}
STORES = CLUSTER | {"dask", "zarr", "xarray", "fsspec"}
FOREIGN = {"solver": STORES, "formats": STORES} | dict.fromkeys(LAYERS[2:5], CLUSTER)
# Besides the commands themselves, these put an import off for `--help` or the driver's start.
MAY_DEFER = {
    "applications.registry",
    "datasets.inputs.opening",
    "pipeline.clusters.options",
    "pipeline.dispatch.workers",
    "pipeline.run",
    "pipeline.session",
    "pipeline.tasks",
    "pipeline.workforce",
}
# These are the public functions that belong to one application.
MAY_NAME_AN_APPLICATION = {
    "pipeline.compile",
    "pipeline.ingest.functions",
    "pipeline.pair",
    "pipeline.stereo_files",
    "pipeline.survey",
    "pipeline.tuning.chore",
    "pipeline.tuning.function",
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@cache
def parsed(module):
    return ast.parse(FILES[module].read_text("utf-8"))


@cache
def own_imports(module):
    names = [name[7:] for name in imported(parsed(module)) if name.startswith("hstcut.")]
    return {each for name in names for each in (name, name.rpartition(".")[0]) if each in FILES}


def all_imports():
    return [(a.split("."), b.split(".")) for a in FILES for b in sorted(own_imports(a))]


def test_imports_run_down_the_layers():
    assert [(a, b) for a, b in all_imports() if LAYERS.index(a[0]) > LAYERS.index(b[0])] == []


@pytest.mark.parametrize("layer", PARTS)
def test_imports_run_down_the_folders_of_a_layer(layer):
    rank = {name: place for place, name in enumerate(PARTS[layer])}
    within = [(a, b) for a, b in all_imports() if a[0] == b[0] == layer and a[1] in rank]
    assert within and [(a, b) for a, b in within if rank.get(b[1], 99) < rank[a[1]]] == []


def test_no_module_imports_itself_by_way_of_others():
    graph = {module: own_imports(module) for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


def test_applications_are_in_the_table_and_do_not_import_each_other():
    folders = {
        name.split(".")[1]
        for name in FILES
        if name.startswith("applications.") and name.count(".") > 1
    } - {"ingest"}
    assert folders == {each.folder for each in APPLICATIONS}
    crossing = [(a, b) for a, b in all_imports() if b[0] == "applications" and b[1] in folders]
    users = [a for a, b in crossing if a[0] != "cli" and a[:2] != b[:2]]
    assert {".".join(user) for user in users} == MAY_NAME_AN_APPLICATION


def test_lower_layers_know_nothing_of_clusters_or_stores():
    for module in FILES:
        libraries = {name.split(".")[0] for name in imported(parsed(module))}
        assert not libraries & FOREIGN.get(module.split(".")[0], set()), module


def test_imports_inside_functions_are_few():
    for module in FILES.keys() - MAY_DEFER:
        functions = (n for n in ast.walk(parsed(module)) if isinstance(n, ast.FunctionDef))
        is_command = module.startswith("cli.") or module.endswith(".command")
        assert is_command or not [name for each in functions for name in imported(each)], module


def test_the_architecture_page_names_every_folder():
    page = (PACKAGE.parent / "docs" / "architecture.md").read_text("utf-8")
    folders = {path.parent.name for path in FILES.values()}
    assert {name for name in folders if f"{name}/" not in page} == set()


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, hstcut.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "xarray", "zarr", "dask", "matplotlib"} & set(loaded)

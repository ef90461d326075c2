import ast
import subprocess
import sys
from pathlib import Path

import pytest

import hstcut

PACKAGE = Path(hstcut.__file__).parent
MAY_IMPORT = {
    "solver": {"solver"},
    "compat.py": {"solver"},
    "datasets": {"datasets", "solver"},
    "pipeline": {"pipeline", "datasets", "solver"},
    "cli": {"cli", "pipeline", "datasets", "solver"},
}
CLUSTER = {"distributed", "dask_jobqueue"}
FOREIGN = {"solver": CLUSTER | {"dask", "zarr", "xarray", "fsspec"}, "datasets": CLUSTER}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_imports_run_one_way(layer):
    files = [path for path in PACKAGE.rglob("*.py") if layer in path.relative_to(PACKAGE).parts[:1]]
    assert files
    for path in files:
        for top, *rest in imported(path):
            assert top not in FOREIGN.get(layer, ()), path
            if top == "hstcut" and rest not in ([], ["__version__"]):
                assert rest[0] in MAY_IMPORT[layer], path


def test_every_public_name_loads_and_is_in_the_reference():
    reference = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    for name in hstcut.__all__:
        assert getattr(hstcut, name).__doc__, name
        assert name in reference


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, hstcut.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "numba", "xarray", "zarr", "dask", "matplotlib"} & set(loaded)

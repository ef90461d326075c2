"""Model files into an input store."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

import numpy as np

from hstcut.applications.modelfiles.decomposition import decompose
from hstcut.datasets.inputs.instances import Instance, Layout, Variables
from hstcut.datasets.inputs.writer import write_store
from hstcut.datasets.location import Location
from hstcut.errors import InputError
from hstcut.formats import npz
from hstcut.formats.evidence import ENDING as EVIDENCE
from hstcut.formats.evidence import evidence_beside, read_evidence
from hstcut.formats.globs import matches
from hstcut.formats.grid_weights import DIRECTIONS, GRAPH, GRID_AXES, VOLUME
from hstcut.formats.opengm.read import read_opengm
from hstcut.formats.times import natural_key
from hstcut.formats.uai import read_uai

READERS: dict[str, Callable[[Path], npz.Arrays]] = {
    "npz": npz.read_npz,
    "uai": lambda path: decompose(read_uai(path)),
    "lg": lambda path: decompose(read_uai(path, logarithms=True)),
    "h5": lambda path: decompose(read_opengm(path)),
    "hdf5": lambda path: decompose(read_opengm(path)),
}
ENDING = re.compile(rf"\.({'|'.join(READERS)})((?<=uai)\.(gz|bz2|xz)|(?<=lg)\.(gz|bz2|xz))?$", re.I)
OPTIONAL: Variables = {
    "tables": (("table", "table_row", "table_column"), "float64"),
    "table_of_edge": (("tabled_edge",), "int32"),
    "label_costs": (("priced_label",), "float64"),
}
KNOWN = ".npz, .h5, .hdf5, .uai or .LG (the last two also with .gz, .bz2 or .xz)"


def ingest_models(
    files: Location | Iterable[Location],
    store: Location,
    *,
    prefix: str = "",
    append: bool = False,
    overwrite: bool = False,
) -> int:
    """Write one instance for each model file into an input store.

    If a file is refused, the store stays as it was. Results give energies in each file's terms.

    Args:
        files: `.npz`, UAI or OpenGM files, or folders or globs of them. An `.evid` file beside a
            model, or among these, fixes some of its variables.
        store: The input store to write, as a path or an fsspec URL.
        prefix: Text to put before each instance's name.
        append: Whether to add to a store. Instances that it already holds are skipped.
        overwrite: Whether to replace an input store.

    Returns:
        The number of instances that were added.

    Example:
        >>> np.savez("model.npz", unary=np.zeros((4, 5, 3)), distance=hstcut.distances.potts(3))
        >>> hstcut.ingest_models(["model.npz"], "models.zarr")
        1
    """
    locations = [files] if isinstance(files, str | os.PathLike) else files
    places = [Path(place).expanduser() for place in locations]
    observed = [place for place in places if place.suffix.lower() == EVIDENCE]
    paths = [path for place in places if place not in observed for path in _model_files(place)]
    form, evidence = _shared_form(paths), _evidence(paths, observed)
    instances = (
        _instance(path, prefix + name, form, evidence.get(path))
        for path, name in zip(paths, _names(paths), strict=True)
    )
    return write_store(store, _layout(form), instances, append=append, overwrite=overwrite)


def _model_files(place: Path) -> list[Path]:
    if place.is_file():
        if not ENDING.search(place.name):
            raise InputError(f"{place} is no model file: its name must end in {KNOWN}")
        return [place]
    inside = place.iterdir() if place.is_dir() else matches(place)[1]
    files = [p for p in inside if ENDING.search(p.name) and not p.name.startswith(".")]
    if not files:
        fault = f"holds no {KNOWN} file" if place.is_dir() else "matches no model file"
        raise InputError(f"{place} {fault}: check the path")
    return sorted(files, key=lambda path: natural_key(str(path)))


def _evidence(paths: list[Path], files: list[Path]) -> dict[Path, Path]:
    """Return each model's evidence. One of `files` goes by its name, or with the only model."""
    by_model = {
        path: beside
        for path in paths
        if (beside := evidence_beside(path, ENDING.sub("", path.name)))
    }
    for file in files:
        named = [p for p in paths if ENDING.sub("", p.name) == ENDING.sub("", file.stem)]
        if len(models := named or paths) != 1:
            raise InputError(
                f"{file} belongs to no one model: name it like its model, with {EVIDENCE} added"
            )
        by_model[models[0]] = file
    return by_model


def _names(paths: list[Path]) -> list[str]:
    """Name instances by their files without the endings, or by paths where two would be alike."""
    stems = [ENDING.sub("", path.name) or path.name for path in paths]
    uses = Counter(stems)
    places = [path.parent.resolve() / path.name for path in paths]
    levels = zip(*(place.parent.parts for place in places), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return [
        stem if uses[stem] == 1 else "/".join(place.parts[shared:])
        for place, stem in zip(places, stems, strict=True)
    ]


def _kind(path: Path) -> str:
    return ENDING.findall(path.name)[0][0].lower()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error})") from error
    except MemoryError as error:
        raise InputError(f"{path}: it does not fit in memory: use a larger machine") from error


def _shared_form(paths: list[Path]) -> npz.Form:
    """Keep grids as grids if every file is one of the same kind. Otherwise all become graphs."""
    forms = set()
    for path in paths:
        with _naming(path):
            forms.add(npz.npz_form(path) if _kind(path) == "npz" else npz.Form())
    kinds = {form.directions for form in forms}
    return npz.Form(kinds.pop() if len(kinds) == 1 else GRAPH, any(form.listed for form in forms))


def _layout(form: npz.Form) -> Layout:
    directions, last = form.directions, "candidate" if form.listed else "label"
    dims: dict[str, tuple[str, ...]] = {"distance": ("label", "other_label"), "offset": ()}
    if directions == GRAPH:
        dims |= {"unary": ("node", last), "weight": ("edge",)}
    else:
        axes = GRID_AXES if directions == VOLUME else GRID_AXES[1:]
        dims["unary"] = (*axes, last)
        for name in directions:
            dims[name] = tuple(f"{a}_edge" if a in DIRECTIONS[name] else a for a in axes)
    variables = {name: (names, "float64") for name, names in dims.items()}
    if directions == GRAPH:
        variables["edges"] = (("edge", "end"), "int32")
    if form.listed:
        variables["candidates"] = (dims["unary"], "int32")
    return Layout(variables, optional=OPTIONAL)


def _instance(path: Path, name: str, form: npz.Form, evidence: Path | None) -> Instance:
    with _naming(path):
        arrays = dict(READERS[_kind(path)](path))
        if evidence:
            if "candidates" in arrays:
                raise InputError(f"{evidence} cannot be used with candidates: list only its labels")
            arrays["unary"] = _observed(arrays["unary"], evidence)
        problem, offset = npz.problem_of(arrays)
        return Instance(name, npz.arrays_of(problem, offset, form), _kind(path) != "npz")


def _observed(unary: np.ndarray, evidence: Path) -> np.ndarray:
    costs = unary.astype(np.float64).reshape(-1, unary.shape[-1])
    for variable, label in read_evidence(evidence).tolist():
        if variable >= len(costs) or label >= costs.shape[1] or costs[variable, label] == np.inf:
            raise InputError(
                f"{evidence} gives variable {variable} the label {label}, which the model does not "
                "have, or forbids"
            )
        costs[variable, np.arange(costs.shape[1]) != label] = np.inf
    return costs.reshape(unary.shape)

"""The keywords of `run` and `compare`, which are part the solver's and part the cluster's."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypedDict

from hstcut.errors import InputError
from hstcut.pipeline.clusters.options import ClusterOptions
from hstcut.solver.options import SolverOptions


class ClusterKeywords(TypedDict, total=False):
    """The options that say where work runs, which `hstcut.run` documents."""

    workers: int | None
    scheduler: str | Path | None
    cluster: str | None
    memory_limit: str | int | None
    dashboard: str | None
    tls_ca_file: str | Path | None
    tls_cert: str | Path | None
    tls_key: str | Path | None
    wait: float | None


class RunOptions(SolverOptions, ClusterKeywords, total=False):
    pass


OF_SOLVER = ("preset", *SolverOptions.__annotations__)
OF_CLUSTER = tuple(field.name for field in fields(ClusterOptions))


def split(options: Mapping[str, Any]) -> tuple[dict[str, Any], ClusterOptions]:
    """Return the solver's options and the cluster's. Any others are left out."""
    of_cluster = ClusterOptions(**{name: options[name] for name in OF_CLUSTER if name in options})
    return {name: options[name] for name in OF_SOLVER if name in options}, of_cluster


def refuse_unknown(
    options: Mapping[str, Any], function: str, names: Iterable[str] = (*OF_SOLVER, *OF_CLUSTER)
) -> None:
    known = sorted(names)
    if unknown := [name for name in options if name not in known]:
        near = get_close_matches(unknown[0], known, 1)
        cure = f"did you mean {near[0]}?" if near else f"choose from {', '.join(known)}"
        raise InputError(f"{function} has no option {', '.join(unknown)}: {cure}")

"""The flags of every command that works on a cluster."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from hstcut.pipeline.clusters.options import DASHBOARD, NO_DASHBOARD, QUEUES
from hstcut.solver.options import ENGINES, METHODS, PRESETS


def _solver(text: str, *names: str, **keywords: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Solver", **keywords)


def _cluster(text: str, *names: str, **keywords: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Cluster", **keywords)


def _share(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


Preset = Annotated[str, _solver(f"The effort: {', '.join(PRESETS)}.")]
Method = Annotated[str, _solver(f"The algorithm: {', '.join(METHODS)}.")]
Seed = Annotated[int, _solver("The same seed gives the same labels on any cluster.")]
Trees = Annotated[int | None, _solver("How many trees, in place of the preset's number.")]
Refine = Annotated[
    bool | None, _solver("Improve each tree's labeling by hard EM.", "--refine/--no-refine")
]
Engine = Annotated[str, _solver(f"The max-flow code: {', '.join(ENGINES)}.")]
Gap = Annotated[
    float | None,
    _solver(
        "Stop an instance at this certified gap, as in 0.01 or 1%.", parser=_share, metavar="SHARE"
    ),
]
TimeLimit = Annotated[float | None, _solver("Stop an instance after this many seconds.")]
Ratio = Annotated[
    float, _solver("The factor by which edges shrink at each level of a tree.", "--r")
]
TreeDistance = Annotated[
    bool, _solver("Cut with each tree's distance, not the true one.", "--tree-distance")
]
Iterations = Annotated[int | None, _solver("The most iterations of message passing.")]
Tile = Annotated[
    int | None,
    _solver("Solve grids in tiles of this side (default: only what fits no worker).", metavar="N"),
]

Workers = Annotated[
    int | None,
    _cluster("Workers to start here (default: one for each core), or at most in a queue."),
]
Scheduler = Annotated[
    str | None, _cluster("Join the cluster at this address or scheduler file.", metavar="ADDRESS")
]
ClusterKind = Annotated[
    str | None,
    _cluster(f"Get workers from a queue: {', '.join(QUEUES)}.", "--cluster", metavar="KIND"),
]
MemoryLimit = Annotated[str | None, _cluster("What one worker may use, as in 4GB.", metavar="SIZE")]
Dashboard = Annotated[
    str | None,
    _cluster(f"HOST:PORT of the dashboard (default {DASHBOARD}), or {NO_DASHBOARD}."),
]
TlsCaFile = Annotated[Path | None, _cluster("The certificate authority of a TLS cluster.")]
TlsCert = Annotated[Path | None, _cluster("This client's certificate.")]
TlsKey = Annotated[Path | None, _cluster("Its private key, unless that is in the same file.")]
Wait = Annotated[
    float | None,
    _cluster("Give up after this long without a worker (default: never).", metavar="SECONDS"),
]

CLUSTER_FLAGS = {
    "workers": Workers,
    "scheduler": Scheduler,
    "cluster": ClusterKind,
    "memory_limit": MemoryLimit,
    "dashboard": Dashboard,
    "wait": Wait,
    "tls_ca_file": TlsCaFile,
    "tls_cert": TlsCert,
    "tls_key": TlsKey,
}


def with_cluster_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of a cluster. It finds their values in its context's `params`."""

    @wraps(command)
    def flagged(**arguments: Any) -> None:
        command(**{name: value for name, value in arguments.items() if name not in CLUSTER_FLAGS})

    return with_parameters(
        flagged, command, {name: (kind, None) for name, kind in CLUSTER_FLAGS.items()}
    )


def with_parameters(
    function: Any, like: Callable[..., Any], extra: Mapping[str, tuple[Any, Any]]
) -> Callable[..., None]:
    """Have Typer call `function` with the parameters of `like`, and these types and defaults."""
    added = (
        Parameter(name, Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in extra.items()
    )
    parameters = [*signature(like).parameters.values(), *added]
    function.__signature__ = Signature(parameters)
    function.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return function


Overwrite = Annotated[bool, typer.Option("--overwrite", help="Discard existing results first.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Results = Annotated[str, typer.Argument(help="The results store: a path or a URL.")]
Problem = Annotated[
    str | None,
    typer.Option(
        metavar="MODULE:FUNCTION", help="Your own function from an instance to a Problem."
    ),
]
Parameters = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="JSON with the function's keywords, or the model's values."),
]

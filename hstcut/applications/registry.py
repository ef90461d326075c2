"""The table of applications. Each is a folder, loaded on first use so that `--help` is quick."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from hstcut.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hstcut.applications.corpus import Corpus
    from hstcut.applications.ingest.entries import Recipe
    from hstcut.applications.ingest.maker import Maker
    from hstcut.applications.posing import Posing
    from hstcut.datasets.inputs.source import Source
    from hstcut.datasets.location import Location


class Application(NamedTuple):
    folder: str  # also the model's name in its stores
    corpus: str | None = None  # the class in its corpus.py; None if it writes stores of `arrays`
    verb: str | None = None  # its subcommand of `hstcut ingest`, a function in its command.py
    maker: str | None = None  # if it ingests images: the module and class that make an instance


APPLICATIONS = (
    Application("arrays", corpus="ArrayCorpus"),
    Application("stereo", corpus="StereoCorpus", verb="stereo", maker="inputs.maker.StereoMaker"),
    Application("denoise", corpus="DenoiseCorpus", verb="denoise", maker="ingest.DenoiseMaker"),
    Application("register", corpus="RegisterCorpus", verb="register", maker="ingest.RegisterMaker"),
    Application("segment", corpus="SegmentCorpus", verb="segment", maker="ingest.SegmentMaker"),
    Application("function", corpus="FunctionCorpus"),
    Application("modelfiles", verb="models"),
)


def command_of(application: Application) -> Callable[..., dict[str, Any]]:
    """Return an application's `hstcut ingest` command, which returns `ingest_VERB`'s arguments."""
    assert application.verb is not None
    return getattr(import_module(f"{__package__}.{application.folder}.command"), application.verb)


def corpus_class(model: str, store: object) -> type[Corpus]:
    """Return the `Corpus` subclass of the model that `store` records."""
    classes = {app.folder: app.corpus for app in APPLICATIONS if app.corpus}
    if model not in classes:
        raise InputError(
            f"{store} holds the model {model!r}, but this hstcut knows only "
            f"{', '.join(classes)}: upgrade hstcut"
        )
    return getattr(import_module(f"{__package__}.{model}.corpus"), classes[model])


def new_maker(model: str, recipe: Recipe) -> Maker:
    """Return the maker that turns the entries of this model's index into instances."""
    [path] = [app.maker for app in APPLICATIONS if app.folder == model and app.maker]
    module, _, name = path.rpartition(".")
    return getattr(import_module(f"{__package__}.{model}.{module}"), name)(recipe)


def open_corpus(dataset: Location | xr.Dataset, posing: Posing | None = None) -> Corpus:
    """Open a path, an fsspec URL or a dataset in memory, and check its layout."""
    from hstcut.applications.ingest.linked import LinkedSource
    from hstcut.datasets.inputs.native import NativeSource
    from hstcut.datasets.inputs.opening import open_source

    variables = getattr(dataset, "data_vars", {}) if posing and posing.function else {}
    if texts := [name for name, values in variables.items() if values.dtype.kind not in "biuf"]:
        dataset = cast("xr.Dataset", dataset).set_coords(texts)  # the workers' copy keeps those
    source = open_source(dataset)
    if isinstance(source, NativeSource) and source.is_linked:
        corpus_class(source.model, source)
        source = LinkedSource(source, partial(new_maker, source.model))
    return corpus_on(source, posing)


def corpus_on(source: Source, posing: Posing | None) -> Corpus:
    """Return the corpus of an open source, with any function or parameters of `posing`."""
    from hstcut.applications.adjusting import check_values
    from hstcut.applications.posing import FUNCTION

    if posing and (posing.function or posing.recorded == FUNCTION):
        return cast(Any, corpus_class(FUNCTION, source))(source, posing)
    kind = corpus_class(source.model, source)
    if posing and posing.parameters and posing.recorded in (None, source.model):
        if not posing.recorded:
            check_values(posing.parameters, kind.adjustable, f"the model {source.model}")
        source = copy.copy(source)
        source.parameters = {**source.parameters, **posing.parameters}
    return kind(source)

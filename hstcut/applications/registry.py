"""The table of applications. Each is a folder, loaded on first use so that `--help` is quick."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from hstcut.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hstcut.applications.corpus import Corpus
    from hstcut.datasets.location import Location


class Application(NamedTuple):
    folder: str  # also the model's name in its stores
    corpus: str | None = None  # the class in its corpus.py; None if it writes stores of `arrays`
    verb: str | None = None  # of `hstcut ingest`, and the function in its command.py


APPLICATIONS = (
    Application("arrays", corpus="ArrayCorpus"),
    Application("stereo", corpus="StereoCorpus", verb="stereo"),
    Application("denoise", corpus="DenoiseCorpus", verb="denoise"),
    Application("register", corpus="RegisterCorpus", verb="register"),
    Application("segment", corpus="SegmentCorpus", verb="segment"),
    Application("modelfiles", verb="models"),
)


def commands() -> list[Callable[..., None]]:
    """The verbs of `hstcut ingest`."""
    return [
        getattr(import_module(f"{__package__}.{each.folder}.command"), each.verb)
        for each in APPLICATIONS
        if each.verb
    ]


def corpus_class(model: str, store: object) -> type[Corpus]:
    """The class of the model that `store` records."""
    classes = {each.folder: each.corpus for each in APPLICATIONS if each.corpus}
    if model not in classes:
        raise InputError(
            f"{store} holds the model {model!r}, but this hstcut knows only "
            f"{', '.join(classes)}: upgrade hstcut"
        )
    return getattr(import_module(f"{__package__}.{model}.corpus"), classes[model])


def open_corpus(given: Location | xr.Dataset) -> Corpus:
    """Open a path, an fsspec URL or a dataset in memory, and check its layout."""
    from hstcut.datasets.inputs.opening import open_source

    source = open_source(given)
    return corpus_class(source.model, source)(source)

"""Turn a file, a folder, a glob, a video or an array into named frames, in natural order."""

import logging
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.globs import matches
from hstcut.formats.images.arrays import array_frames
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.images.read import Load, frames_in, open_video, read_raster
from hstcut.formats.times import times_in
from hstcut.formats.video import Video

log = logging.getLogger("hstcut")
Frames: TypeAlias = str | os.PathLike[str] | np.ndarray
# Files with these endings are frames even if they cannot be read, which is then an error.
IMAGE_ENDING = re.compile(r"\.(png|jpe?g|tiff?|p[gpnb]m|bmp|webp|gif|jp2)$", re.IGNORECASE)
ARRAY_ENDING = re.compile(r"\.(np[yz]|pfm|flo|nii|nii\.gz)$", re.IGNORECASE)
# These lie beside frames, and are not even looked into.
SIDECAR_ENDING = re.compile(
    r"\.(txt|csv|json|xml|ya?ml|md|db|ini|log|zip|msk|ovr|wav)$", re.IGNORECASE
)
SURVEYED, VIDEO_STRIDE = 16, 20  # frames that stand for a sequence; in a video, this far apart


@dataclass(frozen=True)
class Frame:
    name: str
    load: Load
    path: Path | None = None
    time: float | None = None  # seconds


@dataclass(frozen=True)
class Clip:
    """A video's frames, which are decoded anew each time that they are gone through."""

    name: str
    video: Video

    def __iter__(self) -> Iterator[Frame]:
        for index, (time, load) in enumerate(self.video):
            yield Frame(f"{self.name}_{index:06d}", load, time=time)


@dataclass(frozen=True)
class Sequence:
    """Frames from one argument: those of images, or of videos."""

    origin: str
    frames: list[Frame] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)
    single: bool = False  # one file or array given by itself, so that its names need not match

    def __iter__(self) -> Iterator[Frame]:
        return chain(self.frames, *self.clips)

    @property
    def is_one_frame(self) -> bool:
        return self.single and len(self.frames) == 1

    def survey(self) -> Iterator[Raster]:
        """A few frames from all over it, or from the start of a video. Bad ones are left out."""
        chosen: Iterable[Frame] = self.frames[:: -(-len(self.frames) // SURVEYED) or 1]
        if self.clips:
            chosen = islice(self, SURVEYED * VIDEO_STRIDE)
        with suppress(InputError):
            for number, frame in enumerate(chosen):
                if not self.clips or number < SURVEYED or number % VIDEO_STRIDE == 0:
                    with suppress(InputError):
                        raster = frame.load()
                        raster.planes()
                        yield raster


def open_frames(given: Frames, role: str, *, arrays: bool = False, whole: bool = False) -> Sequence:
    """`role` names the argument in messages. With `arrays`, folders offer .npy, .pfm and .flo.

    With `whole`, a stack of pages or planes is one frame.
    """
    if not isinstance(given, str | os.PathLike):
        values, origin = np.asanyarray(given), f"the {role} array"
        loads: list[Load] = (
            [partial(as_raster, values, origin)] if whole else array_frames(values, origin)
        )
        return Sequence(origin, _numbered(role, loads, None), single=True)
    if not os.fspath(given):
        raise InputError(f"the {role} path is empty: give a file, a folder or a glob")
    path = Path(given).expanduser()
    if path.is_file():
        return _sequence(str(path), {_stem(path.name): path}, whole, single=True)
    root, found = (path, list(path.iterdir())) if path.is_dir() else matches(path)
    if not found and not path.is_dir():
        raise InputError(f"{path} ({role}) does not exist, and as a glob it matches nothing")
    if not (files := _frame_files(found, arrays, path)):
        raise InputError(f"{path} ({role}) holds no file that is an image, an array or a video")
    return _sequence(str(path), _named(files, root), whole)


def file_frame(path: Path, name: str) -> Frame:
    return Frame(unicodedata.normalize("NFC", name), partial(read_raster, path), path)


def natural_key(name: str) -> tuple[str | int, ...]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"(\d+)", name.casefold())
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))


def _frame_files(paths: list[Path], arrays: bool, origin: Path) -> list[Path]:
    """Images, or else arrays, or else videos. Hidden files, such as `._name.png`, never count."""
    visible = sorted(p for p in paths if not p.name.startswith(".") and not p.is_dir())
    images = [path for path in visible if IMAGE_ENDING.search(path.name)]
    numbers = [path for path in visible if ARRAY_ENDING.search(path.name)]
    usual = images + numbers if arrays else images or numbers
    stems, known = {path.with_suffix("") for path in usual}, {*images, *numbers}
    videos: list[Path] = []
    for path in visible:
        if (
            path not in known
            and path.with_suffix("") not in stems
            and not SIDECAR_ENDING.search(path.name)
        ):
            with suppress(InputError):
                (usual if frames_in(path) or open_video(path).is_still else videos).append(path)
    if usual and videos:
        log.warning("%s holds images, so its video %s is passed over", origin, videos[0].name)
    return usual or videos


def _stem(name: str) -> str:
    """Without the ending. Digits after a point are none, as in a time."""
    return unicodedata.normalize(
        "NFC", re.sub(r"(?<=.)(\.nii\.gz|\.(?!\d+$)[^.]+)$", "", name, flags=re.I)
    )


def _named(files: list[Path], root: Path) -> dict[str, Path]:
    found: dict[str, Path] = {}
    for path in files:
        name = _stem("_".join(path.relative_to(root).parts))
        if found.setdefault(name, path) != path:
            raise InputError(
                f"{found[name]} and {path} are both the frame {name}: "
                f"remove one, or select with a glob such as '{path.parent}/*{path.suffix}'"
            )
    names = sorted(found, key=lambda name: (natural_key(name), name))
    # Read as whole numbers, the time 0.25 would come after 0.5.
    if len({re.sub(r"\d+\.\d+", "", name) for name in names}) == 1 and (times := times_in(names)):
        names = [name for _, name in sorted(zip(times, names, strict=True))]
    return {name: found[name] for name in names}


def _sequence(origin: str, files: dict[str, Path], whole: bool, single: bool = False) -> Sequence:
    frames, clips = [], []
    for name, path in files.items():
        loads: list[Load] = [partial(read_raster, path)]
        try:
            if inside := frames_in(path):
                loads = loads if whole else inside
            elif not (video := open_video(path)).is_still and not (
                IMAGE_ENDING.search(path.name) and not single
            ):
                clips.append(Clip(name, video))
                continue
        except InputError:
            if single:  # among others it may lie outside --frames, so it fails when it is read
                raise
        frames += _numbered(name, loads, path)
    return Sequence(origin, frames, clips, single)


def _numbered(name: str, loads: list[Load], path: Path | None) -> list[Frame]:
    if len(loads) == 1:
        return [Frame(name, loads[0], path)]
    return [Frame(f"{name}_{index:06d}", load, path) for index, load in enumerate(loads)]

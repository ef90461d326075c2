"""Turn a file, a folder, a glob, a video or an array into named frames, in natural order."""

import glob
import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from hstcut.formats.images.read import Raster, as_raster, read_raster
from hstcut.formats.video import VIDEO_SUFFIXES, read_video
from hstcut.solver.errors import InputError

Frames: TypeAlias = str | os.PathLike[str] | np.ndarray
IMAGE_SUFFIXES = frozenset(
    {".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pgm", ".ppm", ".pnm", ".pbm", ".bmp", ".webp"}
    | {".gif", ".jp2"}
)
ARRAY_SUFFIXES = frozenset({".npy", ".npz", ".pfm", ".flo"})


@dataclass(frozen=True)
class Frame:
    name: str
    load: Callable[[], Raster]
    path: Path | None = None


@dataclass(frozen=True)
class Sequence:
    """Frames from one argument. A video's are an iterator, and have no names of their own."""

    origin: str
    frames: Iterable[Frame]
    single: bool = False  # one file or array given by itself, so that its name need not match


def open_frames(given: Frames, role: str, *, arrays: bool = False) -> Sequence:
    """`role` names the argument in messages. With `arrays`, folders offer .npy, .pfm and .flo."""
    if isinstance(given, np.ndarray):
        origin = f"the {role} array"
        return Sequence(origin, [Frame(role, partial(as_raster, given, origin))], single=True)
    if not os.fspath(given):
        raise InputError(f"the {role} path is empty: give a file, a folder or a glob")
    path = Path(given).expanduser()
    if path.is_file():
        if path.suffix.lower() in VIDEO_SUFFIXES:
            return Sequence(str(path), _video_frames(path))
        return Sequence(str(path), [file_frame(path)], single=True)
    if path.is_dir():
        root, found = path, list(path.iterdir())
    else:
        found = [Path(match) for match in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        if not found:
            raise InputError(f"{path} ({role}) does not exist, and as a glob it matches nothing")
        root = Path(*path.parts[: [glob.has_magic(part) for part in path.parts].index(True)])
    files = _frame_files(found, arrays)
    if not files:
        suffixes = sorted(IMAGE_SUFFIXES | ARRAY_SUFFIXES)
        raise InputError(f"{path} ({role}) holds no file that ends in {', '.join(suffixes)}")
    return Sequence(str(path), _named(files, root))


def file_frame(path: Path, name: str | None = None) -> Frame:
    return Frame(unicodedata.normalize("NFC", name or path.stem), partial(read_raster, path), path)


def natural_key(name: str) -> tuple[str | int, ...]:
    """Sorts frame2 before frame10."""
    parts = re.split(r"(\d+)", name.casefold())
    return tuple(int(part) if place % 2 else part for place, part in enumerate(parts))


def _frame_files(paths: list[Path], arrays: bool) -> list[Path]:
    """Hidden files, such as macOS's `._name.png`, and other kinds of file are not frames."""
    visible = [path for path in paths if not path.name.startswith(".") and not path.is_dir()]
    images = [path for path in visible if path.suffix.lower() in IMAGE_SUFFIXES]
    others = [path for path in visible if path.suffix.lower() in ARRAY_SUFFIXES]
    return images + others if arrays else images or others


def _named(files: list[Path], root: Path) -> list[Frame]:
    frames: dict[str, Frame] = {}
    for path in sorted(files):
        frame = file_frame(path, "_".join(path.relative_to(root).with_suffix("").parts))
        if frame.name in frames:
            raise InputError(
                f"{frames[frame.name].path} and {path} are both the frame {frame.name}: "
                f"remove one, or select with a glob such as '{path.parent}/*{path.suffix}'"
            )
        frames[frame.name] = frame
    return sorted(frames.values(), key=lambda frame: (natural_key(frame.name), frame.name))


def _video_frames(path: Path) -> Iterator[Frame]:
    for index, values in enumerate(read_video(path)):
        yield Frame(f"{path.stem}_{index:06d}", partial(Raster, f"frame {index} of {path}", values))

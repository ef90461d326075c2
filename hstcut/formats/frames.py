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
from typing import NamedTuple, TypeAlias

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.addresses import BAG, FILE, MEMORY, PAGE, VIDEO, Address
from hstcut.formats.bags.recording import Recording, is_recording
from hstcut.formats.bags.topics import only_topic
from hstcut.formats.globs import matches
from hstcut.formats.images.arrays import array_frames
from hstcut.formats.images.raster import Raster, as_raster
from hstcut.formats.images.read import Load, frames_in, open_video
from hstcut.formats.readers import Readers
from hstcut.formats.times import natural_key, times_in
from hstcut.formats.video.container import Video
from hstcut.formats.video.listing import Listing

log = logging.getLogger("hstcut")
Frames: TypeAlias = str | os.PathLike[str] | np.ndarray
# Files with these endings are frames even if they cannot be read, which is then an error.
IMAGE_ENDING = re.compile(r"\.(png|jpe?g|tiff?|p[gpnb]m|bmp|webp|gif|jp2)$", re.IGNORECASE)
ARRAY_ENDING = re.compile(r"\.(np[yz]|pfm|flo|nii|nii\.gz)$", re.IGNORECASE)
# These lie beside frames, and are not even looked into.
SIDECAR_ENDING = re.compile(
    r"\.(txt|csv|json|xml|ya?ml|md|db|ini|log|zip|msk|ovr|wav)$", re.IGNORECASE
)
# These count only where there is nothing else, as they may hold a calibration or notes.
CONTAINER_ENDING = re.compile(r"\.(h5|hdf5?|mat)$", re.IGNORECASE)
SURVEYED, VIDEO_STRIDE = 16, 20  # frames that stand for a sequence; in a video, this far apart


class Frame(NamedTuple):
    name: str
    address: Address
    time: float | None = None  # seconds

    @property
    def path(self) -> Path | None:
        """The image file that holds it. None in an array, a video or a recording."""
        is_image = self.address.reader not in (MEMORY, VIDEO, BAG)
        return Path(self.address.path) if is_image else None

    def load(self) -> Raster:
        """Read it by itself. For many frames, one `Readers` is quicker."""
        return Readers().load(self.address)


class Clip:
    """A video's frames, which are listed anew each time that they are gone through."""

    def __init__(self, name: str, video: Video) -> None:
        self.name, self.video, self.listing = name, video, Listing(video)

    def __iter__(self) -> Iterator[Frame]:
        path = str(self.video.path)
        for way, time, digest in self.listing:
            yield Frame(f"{self.name}_{way.number:06d}", Address(VIDEO, path, way, digest), time)


@dataclass(frozen=True)
class Sequence:
    """Frames from one argument: those of images, or of videos."""

    origin: str
    frames: list[Frame] = field(default_factory=list)
    clips: list[Clip] = field(default_factory=list)
    single: bool = False  # one file or array given by itself, so that its names need not match
    is_depth: bool = False  # whether it is truth in metres, as TartanAir gives it
    camera_info: dict[str, str] | None = None  # of a topic in a recording
    shift: float | None = None  # seconds that bring its times to those of the leading sequence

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
        readers = Readers()
        with suppress(InputError):
            for number, frame in enumerate(chosen):
                if not self.clips or number < SURVEYED or number % VIDEO_STRIDE == 0:
                    with suppress(InputError):
                        raster = readers.load(frame.address)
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
        places = [Address(MEMORY, "", (load,)) for load in loads]
        return Sequence(origin, _numbered(role, places), single=True)
    if not os.fspath(given):
        raise InputError(f"the {role} path is empty: give a file, a folder or a glob")
    path = Path(given).expanduser()
    if is_recording(path):
        recording = Recording(path)
        return recorded_frames(recording, [only_topic(path, recording.image_topics)])[0]
    if path.is_file():
        return _sequence(str(path), {_stem(path.name): path}, whole, single=True)
    root, found = (path, list(path.iterdir())) if path.is_dir() else matches(path)
    if not found and not path.is_dir():
        raise InputError(f"{path} ({role}) does not exist, and as a glob it matches nothing")
    if not (files := _frame_files(found, arrays, path)):
        raise InputError(f"{path} ({role}) holds no file that is an image, an array or a video")
    return _sequence(str(path), _named(files, root), whole)


def file_frame(path: Path, name: str) -> Frame:
    return Frame(unicodedata.normalize("NFC", name), Address(FILE, str(path)))


def recorded_frames(recording: Recording, topics: list[str]) -> list[Sequence]:
    """Return a sequence for each topic. A recording whose images have no stamps goes by its own."""
    path, listed = recording.path, recording.messages(topics)
    stem = _stem(path.resolve().name)
    stamped = all(
        len({m.taken for m in each}) > len(each) / 2 and each[-1].taken for each in listed.values()
    )
    return [
        Sequence(
            f"{topic} in {path}",
            [
                Frame(
                    f"{stem}_{number:06d}",
                    Address(BAG, str(path), (topic, message.recorded, number), message.digest),
                    message.taken if stamped else message.recorded / 1e9,
                )
                for number, message in enumerate(listed[topic])
            ],
            camera_info=recording.camera_info(topic),
        )
        for topic in topics
    ]


def _frame_files(paths: list[Path], arrays: bool, origin: Path) -> list[Path]:
    """Images, or else arrays, or else videos. Hidden files, such as `._name.png`, never count."""
    visible = sorted(p for p in paths if not p.name.startswith(".") and not p.is_dir())
    images = [path for path in visible if IMAGE_ENDING.search(path.name)]
    numbers = [path for path in visible if ARRAY_ENDING.search(path.name)]
    usual = images + numbers if arrays else images or numbers
    containers = [path for path in visible if CONTAINER_ENDING.search(path.name)]
    stems, known = {path.with_suffix("") for path in usual}, {*images, *numbers, *containers}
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
    return usual or videos or containers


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
        places = [Address(FILE, str(path))]
        try:
            if count := len(frames_in(path)):
                pages = [Address(PAGE, str(path), (number,)) for number in range(count)]
                places = places if whole else pages
            elif not (video := open_video(path)).is_still and not (
                IMAGE_ENDING.search(path.name) and not single
            ):
                clips.append(Clip(name, video))
                continue
        except InputError:
            if single:  # among others it may lie outside --frames, so it fails when it is read
                raise
        frames += _numbered(name, places)
    if times := times_in([frame.name for frame in frames]):
        frames = [frame._replace(time=time) for frame, time in zip(frames, times, strict=True)]
    return Sequence(origin, frames, clips, single)


def _numbered(name: str, places: list[Address]) -> list[Frame]:
    if len(places) == 1:
        return [Frame(name, places[0])]
    return [Frame(f"{name}_{index:06d}", place) for index, place in enumerate(places)]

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
# Files with these endings lie beside frames, and are skipped without being opened.
SIDECAR_ENDING = re.compile(
    r"\.(txt|csv|json|xml|ya?ml|md|db|ini|log|zip|msk|ovr|wav)$", re.IGNORECASE
)
# These count only in a folder with no other frames, as they may hold a calibration or notes.
CONTAINER_ENDING = re.compile(r"\.(h5|hdf5?|mat)$", re.IGNORECASE)
SURVEYED, VIDEO_STRIDE = 16, 20  # frames sampled from a sequence, and their distance in a video


class Frame(NamedTuple):
    name: str
    address: Address
    time: float | None = None  # seconds

    @property
    def path(self) -> Path | None:
        """Return the frame's image file, or None if it is in an array, a video or a recording."""
        is_image = self.address.reader not in (MEMORY, VIDEO, BAG)
        return Path(self.address.path) if is_image else None

    def load(self) -> Raster:
        """Read this one frame. For many frames, a shared `Readers` is quicker."""
        return Readers().load(self.address)


class Clip:
    """A video's frames, which are listed anew on each iteration."""

    def __init__(self, name: str, video: Video) -> None:
        self.name, self.video, self.listing = name, video, Listing(video)

    def __iter__(self) -> Iterator[Frame]:
        path = str(self.video.path)
        for way, time, digest in self.listing:
            yield Frame(f"{self.name}_{way.number:06d}", Address(VIDEO, path, way, digest), time)


@dataclass(frozen=True)
class FrameSequence:
    """The frames of one argument, from images or from videos."""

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
        """Yield a sample of frames from the whole sequence, or from the start of a video.

        Frames that cannot be read are left out.
        """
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


def open_frames(
    source: Frames, role: str, *, arrays: bool = False, whole: bool = False
) -> FrameSequence:
    """List the frames of a file, a folder, a glob or an array. `role` names it in messages.

    With `arrays`, a folder's array files (.npy, .pfm, .flo and so on) count even beside images.
    With `whole`, a stack of pages or planes is one frame.
    """
    if not isinstance(source, str | os.PathLike):
        values, origin = np.asanyarray(source), f"the {role} array"
        loads: list[Load] = (
            [partial(as_raster, values, origin)] if whole else array_frames(values, origin)
        )
        addresses = [Address(MEMORY, "", (load,)) for load in loads]
        return FrameSequence(origin, _numbered(role, addresses), single=True)
    if not os.fspath(source):
        raise InputError(f"the {role} path is empty: give a file, a folder or a glob")
    path = Path(source).expanduser()
    if is_recording(path):
        recording = Recording(path)
        return recorded_frames(recording, [only_topic(path, recording.image_topics)])[0]
    if path.is_file():
        return _sequence(str(path), {_stem(path.name): path}, whole, single=True)
    root, paths = (path, list(path.iterdir())) if path.is_dir() else matches(path)
    if not paths and not path.is_dir():
        raise InputError(f"{path} ({role}) does not exist, and as a glob it matches nothing")
    if not (files := _frame_files(paths, arrays, path)):
        raise InputError(f"{path} ({role}) holds no file that is an image, an array or a video")
    return _sequence(str(path), _named(files, root), whole)


def file_frame(path: Path, name: str) -> Frame:
    return Frame(unicodedata.normalize("NFC", name), Address(FILE, str(path)))


def recorded_frames(recording: Recording, topics: list[str]) -> list[FrameSequence]:
    """Return a sequence for each topic, timed by the headers' stamps or else by recording time."""
    path, listed = recording.path, recording.messages(topics)
    stem = _stem(path.resolve().name)
    stamped = all(
        len({m.taken for m in messages}) > len(messages) / 2 and messages[-1].taken
        for messages in listed.values()
    )
    return [
        FrameSequence(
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
    """Select the images, or else the arrays, the videos, or the HDF5 and MATLAB files.

    With `arrays`, images and arrays count together. Hidden files such as `._name.png` never count.
    """
    visible = sorted(p for p in paths if not p.name.startswith(".") and not p.is_dir())
    images = [path for path in visible if IMAGE_ENDING.search(path.name)]
    array_files = [path for path in visible if ARRAY_ENDING.search(path.name)]
    usual = images + array_files if arrays else images or array_files
    containers = [path for path in visible if CONTAINER_ENDING.search(path.name)]
    stems, known = {path.with_suffix("") for path in usual}, {*images, *array_files, *containers}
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
    """Return a name without its ending. Digits after a point, as in a time, are not an ending."""
    return unicodedata.normalize(
        "NFC", re.sub(r"(?<=.)(\.nii\.gz|\.(?!\d+$)[^.]+)$", "", name, flags=re.I)
    )


def _named(files: list[Path], root: Path) -> dict[str, Path]:
    """Return the files in order, by frame name: the path below `root`, joined by underscores."""
    by_name: dict[str, Path] = {}
    for path in files:
        name = _stem("_".join(path.relative_to(root).parts))
        if by_name.setdefault(name, path) != path:
            raise InputError(
                f"{by_name[name]} and {path} are both the frame {name}: "
                f"remove one, or select with a glob such as '{path.parent}/*{path.suffix}'"
            )
    names = sorted(by_name, key=lambda name: (natural_key(name), name))
    # Read as whole numbers, the time 0.25 would come after 0.5.
    if len({re.sub(r"\d+\.\d+", "", name) for name in names}) == 1 and (times := times_in(names)):
        names = [name for _, name in sorted(zip(times, names, strict=True))]
    return {name: by_name[name] for name in names}


def _sequence(
    origin: str, files: dict[str, Path], whole: bool, single: bool = False
) -> FrameSequence:
    frames, clips = [], []
    for name, path in files.items():
        addresses = [Address(FILE, str(path))]
        try:
            if count := len(frames_in(path)):
                pages = [Address(PAGE, str(path), (number,)) for number in range(count)]
                addresses = addresses if whole else pages
            elif not (video := open_video(path)).is_still and not (
                IMAGE_ENDING.search(path.name) and not single
            ):
                clips.append(Clip(name, video))
                continue
        except InputError:
            if single:  # one file of many may lie outside --frames, so it fails only when read
                raise
        frames += _numbered(name, addresses)
    if times := times_in([frame.name for frame in frames]):
        frames = [frame._replace(time=time) for frame, time in zip(frames, times, strict=True)]
    return FrameSequence(origin, frames, clips, single)


def _numbered(name: str, addresses: list[Address]) -> list[Frame]:
    if len(addresses) == 1:
        return [Frame(name, addresses[0])]
    return [Frame(f"{name}_{index:06d}", address) for index, address in enumerate(addresses)]

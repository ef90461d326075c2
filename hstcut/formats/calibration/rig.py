"""A stereo rig as any calibration describes it, in OpenCV's terms."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields

Size: TypeAlias = tuple[int, int]  # width and height
PINHOLE_TERMS = (4, 5, 8, 12, 14)
PINHOLE = ("plumb_bob", "rational_polynomial", "radtan", "radial-tangential", "none", "pinhole", "")
FISHEYE = ("equidistant", "fisheye", "equi", "kannala_brandt")
MILLIMETRE = 1e-3
METRES = {"m": 1.0, "cm": 0.01, "mm": MILLIMETRE, "in": 0.0254}
METRES |= {"meters": 1.0, "centimeters": 0.01, "millimeters": MILLIMETRE, "inches": 0.0254}
# A principal point this far from the middle, along both axes, is that of another image size.
OFF_CENTRE = 0.2


class FrameFacts(NamedTuple):
    """What is known of a pair of frames, by which to choose among a file's sizes or cameras."""

    size: Size
    camera: int | None = None  # of the left view, by KITTI's numbers


@dataclass(frozen=True, eq=False)
class Lens:
    matrix: np.ndarray  # (3, 3)
    distortion: np.ndarray = field(default_factory=lambda: np.zeros(4))
    fisheye: bool = False


@dataclass(frozen=True, eq=False)
class View:
    """A camera after rectification."""

    rotation: np.ndarray  # (3, 3)
    projection: np.ndarray  # (3, 4)


@dataclass(frozen=True, eq=False)
class Rig:
    """Two cameras, with either the `pose` of the second or rectified `views`.

    A rig without `lenses` is for frames that are rectified already.
    """

    origin: str
    size: Size | None
    lenses: tuple[Lens, Lens] | None = None
    pose: np.ndarray | None = None  # (4, 4), from the first camera's frame to the second's
    views: tuple[View, View] | None = None
    metric: bool = True  # whether lengths are metres
    rectified_size: Size | None = None  # of the rectified frames, if it differs from `size`
    knows_lens_model: bool = True  # if not, four terms may be a pinhole's or a fisheye's

    def __post_init__(self) -> None:
        for matrix in self._matrices:
            if min(matrix[0, 0], matrix[1, 1]) <= 0:
                raise InputError(f"{self.origin} gives a focal length that is not above 0")
        turns = [view.rotation for view in self.views or ()]
        for turn in turns if self.pose is None else [self.pose[:3, :3]]:
            if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-2):
                raise InputError(f"{self.origin} gives a rotation that is not one: {turn.tolist()}")

    @property
    def _matrices(self) -> list[np.ndarray]:
        lenses, views = self.lenses or (), self.views or ()
        return [lens.matrix for lens in lenses] + [view.projection for view in views]

    def in_metres(self, unit: float) -> "Rig":
        """Return the rig in metres, given the length of its present unit in metres."""
        pose = None if self.pose is None else pose_of(self.pose[:3, :3], unit * self.pose[:3, 3])
        views = [replace(v, projection=v.projection * [1, 1, 1, unit]) for v in self.views or ()]
        return replace(self, pose=pose, views=(views[0], views[1]) if views else None, metric=True)

    def resized(self, scale: float, size: Size) -> "Rig":
        """Return the rig for frames that are `scale` times as large."""
        shift = (scale - 1) / 2
        zoom = camera_matrix(scale, scale, shift, shift)
        lenses = [replace(lens, matrix=zoom @ lens.matrix) for lens in self.lenses or ()]
        views = [replace(view, projection=zoom @ view.projection) for view in self.views or ()]
        return replace(
            self,
            size=size,
            lenses=(lenses[0], lenses[1]) if lenses else None,
            views=(views[0], views[1]) if views else None,
        )

    @property
    def centre(self) -> np.ndarray:
        """Return the (2,) mean of the two principal points."""
        return np.mean([matrix[:2, 2] for matrix in self._matrices[:2]], axis=0)

    def check_size(self, name: str, size: Size) -> None:
        """Refuse frames of another size. If the rig states none, judge by its principal point."""
        frame_size, cure = "{} x {}".format(*size), "give the calibration for this size"
        if self.size and self.size != size:
            raise InputError(
                f"{self.origin} is for images of {self.size[0]} x {self.size[1]} pixels, but "
                f"{name} is {frame_size}: {cure}"
            )
        centre = self._matrices[0][:2, 2]
        away = np.abs(centre / size - 0.5)
        if not self.size and (away.max() > 0.5 or away.min() > OFF_CENTRE):
            raise InputError(
                f"{self.origin} is for another image size: its principal point is "
                f"({centre[0]:.0f}, {centre[1]:.0f}), but {name} is {frame_size}: {cure}"
            )


def lens_of(fields: Fields, matrix: np.ndarray, *names: str) -> Lens:
    """Return a lens with the file's `distortion_model`, and the terms under one of `names`."""
    model = fields.word("distortion_model", "")
    if model not in PINHOLE + FISHEYE:
        raise InputError(
            f"{fields.origin} has the distortion_model {model!r}: hstcut knows plumb_bob, "
            "rational_polynomial, radtan and equidistant"
        )
    if model == "none":
        return Lens(matrix)
    terms = fields.numbers(*names, counts=[0, 4, 5] if model in FISHEYE else (0, *PINHOLE_TERMS))
    terms = terms if len(terms) else np.zeros(4)
    return Lens(matrix, terms[:4], True) if model in FISHEYE else Lens(matrix, terms)


def camera_matrix(fx: float, fy: float, cx: float, cy: float) -> np.ndarray:
    return np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]])


def pose_of(rotation: np.ndarray, translation: np.ndarray) -> np.ndarray:
    return np.vstack([np.column_stack([rotation, translation]), [0, 0, 0, 1]])


def rectified_views(first: np.ndarray, second: np.ndarray) -> tuple[View, View]:
    """Return the views of images that are rectified already, from their (3, 4) projections."""
    return View(np.eye(3), first), View(np.eye(3), second)


def rectified_rig(
    origin: str, size: Size | None, matrix: np.ndarray, baseline: float, offset: float = 0.0
) -> Rig:
    """Return a rectified rig whose second camera is `baseline` to the right of the first.

    The second principal point is `offset` pixels further right.
    """
    first = np.column_stack([matrix, np.zeros(3)])
    second = first.copy()
    second[0, 2:] += offset, -matrix[0, 0] * baseline
    return Rig(origin, size, views=rectified_views(first, second))


def left_first(files: Sequence[Fields], name: Callable[[Fields], str]) -> tuple[Fields, Fields]:
    """Return two cameras' files in the order given, unless their names say that it is reversed."""
    sides = [set(re.findall("left|right", name(file).lower())) for file in files]
    return (files[1], files[0]) if sides == [{"right"}, {"left"}] else (files[0], files[1])


def two_camera_files(files: list[Fields], kind: str) -> tuple[Fields, Fields]:
    """Return the two files of a format that has one for each camera, refusing any other count."""
    if len(files) != 2:
        raise InputError(
            f"{files[0].origin} is {kind} of one camera: give --calibration twice, for the left "
            "camera and then for the right"
        )
    return files[0], files[1]


def common_size(files: tuple[Fields, Fields], *names: str) -> Size:
    first, second = (file.size(*names) for file in files)
    if first != second:
        raise InputError(
            f"{files[0].origin} is for images of {first[0]} x {first[1]} pixels but "
            f"{files[1].origin} for {second[0]} x {second[1]}: both views must have one size"
        )
    return first

"""The matrices of OpenCV's or MATLAB's stereo calibration, under the names that people give them.

No format fixes those names. A camera's field is one of the usual words with a mark for its side,
before or after it or as the section that holds it: `K1`, `mtx_left`, `leftDist` or `left: {K: }`.
Lengths are in the unit of the calibration's pattern, which only MATLAB names.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import (
    METRES,
    FrameFacts,
    Lens,
    Rig,
    Size,
    View,
    camera_matrix,
    left_first,
    lens_of,
    pose_of,
    rectified_rig,
    rectified_views,
)

# The first of each list is that of OpenCV's own stereo_calib sample.
MATRIX = "M K cameraMatrix mtx intrinsicMatrix intrinsics intrinsic camMatrix cmtx matrix cm"
DISTORTION = (
    "D dist distCoeffs distCoeff distCoef distortion distortionCoefficients distortionCoeffs "
    "distortionCoefs distortionMatrix"
)
RECTIFICATION = "R rect rectification rectificationMatrix"
PROJECTION = "P proj projection projMatrix projectionMatrix"
ROTATION = ("R", "rotation", "rot", "rotationMatrix", "RotationOfCamera2", "om", "rvec")
TRANSLATION = ("T", "translation", "trans", "translationVector", "TranslationOfCamera2", "tvec")
SIZE = "imageSize imgSize frameSize size resolution"
SIDES = ("left", "right"), ("L", "R")
CAMERA = "", "cam", "camera", "cameraParameters"  # what may stand beside the mark of a side
SIDE_SECTION = re.compile(r"left|right|^(cam\w*)?[lr012]$")


def fits(file: Fields) -> bool:
    named = _Names(_flat(file))
    parts = *MATRIX.split()[1:4], *ROTATION, *TRANSLATION, "Q"
    return named.has_lenses or bool(named.has(PROJECTION, 1) or named.fields.find(*parts))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    named = _Names(joined(list(map(_flat, _with_sides(files)))))
    fields, size, unit = named.fields, _size(named), named.word("WorldUnits")
    if not named.has_lenses and named.has(PROJECTION, 1):
        rig = Rig(
            fields.origin, size, views=rectified_views(named.projection(0), named.projection(1))
        )
    elif not named.has_lenses and fields.find("Q"):
        rig = _of_q(fields, size)
    else:
        rig = _raw_rig(named, size)
    return rig.in_metres(METRES[unit]) if unit in METRES else replace(rig, metric=False)


class _Names:
    """The fields of each camera. Cameras are numbered from 1, unless a matrix has the number 0."""

    def __init__(self, fields: Fields) -> None:
        self.fields, self._numbers = fields, ("0", "1")
        if not fields.find(*self._spellings(MATRIX, "0")):
            self._numbers = "1", "2"

    @property
    def has_lenses(self) -> bool:
        return bool(self.has(MATRIX, 0) or self.has(MATRIX, 1))

    def of(self, words: str, camera: int) -> list[str]:
        """Return every spelling of these space-separated words for camera 0 (left) or 1 (right)."""
        marks = (pair[camera] for pair in (self._numbers, *SIDES))
        return [name for mark in marks for name in self._spellings(words, mark)]

    def has(self, words: str, camera: int) -> str | None:
        return self.fields.find(*self.of(words, camera))

    def word(self, words: str) -> str:
        return self.fields.word(self.fields.find(*words.split()) or self.has(words, 0) or "", "")

    def projection(self, camera: int) -> np.ndarray:
        return self.fields.matrix(*self.of(PROJECTION, camera), shape=(3, 4))

    @staticmethod
    def _spellings(words: str, mark: str) -> Iterator[str]:
        for word in words.split():
            for side in (form for noun in CAMERA for form in (noun + mark, mark + noun)):
                yield from (word + side, side + word)


def _with_sides(files: list[Fields]) -> list[Fields]:
    """Mark two files as left and right, if each holds one camera whose names have no side."""
    single = [file for file in files if _flat(file).find(*MATRIX.split())]
    if len(single) != 2:
        return files
    sides = zip(SIDES[0], left_first(single, lambda file: Path(file.origin).name), strict=True)
    others = [file for file in files if all(file is not camera for camera in single)]
    return [Fields(file.origin, {side: file.values}) for side, file in sides] + others


def _flat(file: Fields) -> Fields:
    """Flatten a file's sections, and strip the punctuation from its names.

    The name of a camera's section is put before those of its fields. Other sections' are dropped.
    """

    def leaves(values: dict[str, Any], side: str) -> Iterator[tuple[str, Any]]:
        for written, value in values.items():
            name = re.sub(r"[\W_]", "", written)
            if isinstance(value, dict) and "data" not in value:
                yield from leaves(value, side + name if SIDE_SECTION.search(name) else side)
            else:
                yield side + name, value

    return Fields(file.origin, dict(reversed(list(leaves(file.values, "")))))


def _raw_rig(named: _Names, size: Size | None) -> Rig:
    """Return the rig for unrectified frames, from the two lenses and their views or their pose."""
    fields, lenses = named.fields, (_lens(named, 0), _lens(named, 1))
    is_stated = named.word("distortionModel") or named.word("fisheyeModel fisheye")
    rig = Rig(fields.origin, size, lenses, np.eye(4))
    if all(len(lens.distortion) == 4 and lens.distortion.any() for lens in lenses):
        rig = replace(rig, knows_lens_model=bool(is_stated or named.has("RadialDistortion", 0)))
    if all(named.has(words, k) for words in (RECTIFICATION, PROJECTION) for k in (0, 1)):
        first, second = (
            View(fields.matrix(*named.of(RECTIFICATION, k)), named.projection(k)) for k in (0, 1)
        )
        return replace(rig, pose=None, views=(first, second))
    turn = fields.numbers(*ROTATION, counts=[9, 3])
    rotation = turn.reshape(3, 3) if len(turn) == 9 else Rotation.from_rotvec(turn).as_matrix()
    # MATLAB's older functions multiply from the right, so all their matrices are transposed.
    if fields.find("RotationOfCamera2") or _is_transposed(fields.matrix(*named.of(MATRIX, 0))):
        rotation = rotation.T
    return replace(rig, pose=pose_of(rotation, fields.numbers(*TRANSLATION, counts=[3])))


def _is_transposed(matrix: np.ndarray) -> bool:
    return bool(matrix[2, :2].any() and not matrix[:2, 2].any())


def _lens(named: _Names, camera: int) -> Lens:
    fields, matrix = named.fields, named.fields.matrix(*named.of(MATRIX, camera))
    matrix = matrix.T.copy() if _is_transposed(matrix) else matrix
    if name := named.has("RadialDistortion", camera):
        radial, tangential = fields.numbers(name, counts=[2, 3, 6]), np.zeros(2)
        if name := named.has("TangentialDistortion", camera):
            tangential = fields.numbers(name, counts=[2])
        # MATLAB counts pixels from 1.
        centred = camera_matrix(*matrix.diagonal()[:2], *(matrix[:2, 2] - 1))
        return Lens(centred, np.r_[radial[:2], tangential, radial[2:]])
    model = named.word("distortionModel")
    stated = Fields(fields.origin, fields.values | {"distortion_model": model})
    lens = lens_of(stated, matrix, *named.of(DISTORTION, camera))
    if model or len(lens.distortion) != 4:
        return lens
    # The pinhole calibration returns 5 terms unless it is made not to, and cv::fisheye 4.
    flag = named.word("fisheyeModel fisheye") or str(lens.distortion[2:].any()).lower()
    return replace(lens, fisheye=flag in ("1", "true"))


def _of_q(fields: Fields, size: Size | None) -> Rig:
    """Return the rectified rig of the matrix Q, which maps (x, y, disparity, 1) to a 3-D point."""
    q = fields.matrix("Q", shape=(4, 4))
    if not q[0, 0] or not q[3, 2]:
        raise InputError(f"Q in {fields.origin} is not the matrix that stereoRectify returns")
    q = q / q[0, 0]
    matrix = camera_matrix(abs(q[2, 3]), abs(q[2, 3]), -q[0, 3], abs(q[1, 3]))
    return rectified_rig(fields.origin, size, matrix, 1 / abs(q[3, 2]), q[3, 3] / q[3, 2])


def _size(named: _Names) -> Size | None:
    fields = named.fields
    name = fields.find(*SIZE.split()) or named.has(SIZE, 0)
    if name and fields.values[name.lower()]:
        width, height = fields.size(name)
        # MATLAB and NumPy give the rows first. The principal point tells which is meant.
        x, y = _lens(named, 0).matrix[:2, 2] if named.has(MATRIX, 0) else (width, height)
        return (width, height) if (x - y) * (width - height) >= 0 else (height, width)
    for start in ("image", "img", "frame", ""):
        if fields.find(start + "width"):
            return fields.size(start + "width", start + "height")
    return None

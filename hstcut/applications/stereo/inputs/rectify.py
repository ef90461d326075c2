"""The rectification of raw frames, by OpenCV."""

import threading
from typing import Any

import numpy as np

from hstcut.applications.ingest.maker import Views
from hstcut.applications.stereo.inputs.projection import projection_of
from hstcut.applications.stereo.matches import Matches
from hstcut.errors import InputError
from hstcut.formats.calibration.rig import Lens, Rig, Size, View, camera_matrix
from hstcut.formats.extras import require

LEAST_SEEN = 0.1  # share of a rectified view that the raw frame must cover

DASK_THREAD = "Dask-"


class Rectifier:
    """The rectification of one rig's frames of one size. Rectified frames need no OpenCV."""

    def __init__(self, rig: Rig, size: Size) -> None:
        views = rig.views or _views(rig, size)
        self.projection = projection_of(rig, views)
        self._left_view = views[0]
        self.size = rig.rectified_size or size
        self._maps: list[tuple[np.ndarray, np.ndarray]] = []
        if rig.lenses and not all(map(_is_rectified, rig.lenses, views)):
            self._maps = [
                _map(*camera, self.size) for camera in zip(rig.lenses, views, strict=True)
            ]
        self._outside = [
            ~((x > -0.5) & (x < size[0] - 0.5) & (y > -0.5) & (y < size[1] - 0.5))
            for x, y in self._maps
        ]
        if any(outside.mean() > 1 - LEAST_SEEN for outside in self._outside):
            raise InputError(
                f"rectified by {rig.origin}, next to nothing of the images is left: check that it "
                "is their calibration"
            )

    def __call__(self, views: Views) -> Views:
        """Rectify both views, and mark the pixels that a raw frame does not cover as missing."""
        if not self._maps:
            return views
        cv2, images, missing = _opencv(), [], []
        for image, gaps, where, outside in zip(
            views.images, views.missing, self._maps, self._outside, strict=True
        ):
            moved = cv2.remap(image, *where, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)
            images.append(np.atleast_3d(moved))
            if gaps is not None:
                outside = outside | (cv2.remap(np.float32(gaps), *where, cv2.INTER_LINEAR) > 0)
            missing.append(outside if outside.any() else None)
        return views._replace(images=images, missing=missing, geometry={})

    def carried(self, values: np.ndarray, *, is_depth: bool) -> np.ndarray:
        """Bring float32 (y, x) from the raw left view to the rectified one, without blending."""
        if not self._maps:
            return values
        cv2 = _opencv()
        moved = cv2.remap(values, *self._maps[0], cv2.INTER_NEAREST, borderValue=np.nan)
        if is_depth:  # which is along the optical axis, and rectifying turns that
            moved /= self.projection.points(np.ones_like(moved)) @ self._left_view.rotation[:, 2]
        return moved

    @property
    def moves_pixels(self) -> bool:
        return bool(self._maps)


def depth_as_disparity(depth: np.ndarray, rectifier: Rectifier | None, origin: str) -> np.ndarray:
    if rectifier is None:
        raise InputError(
            f"{origin} is depth, which needs the cameras to become disparity: give "
            "--calibration, or --focal and --baseline"
        )
    return rectifier.projection.disparity(depth)


def rectified_points(rig: Rig, size: Size, matches: Matches) -> tuple[np.ndarray, np.ndarray]:
    """Return how far apart the rows of each match are, and its disparity, in raw pixels."""
    views = rig.views or _views(rig, size)
    projection, points, scale = projection_of(rig, views), [matches.left, matches.right], 1.0
    if rig.lenses and not all(map(_is_rectified, rig.lenses, views)):
        points = list(map(_undistorted, points, rig.lenses, views))
        scale = rig.lenses[0].matrix[0, 0] / projection.focal[0]
    moves, axis = (points[0] - points[1]).T, int(projection.vertical)
    disparity = (-1 if projection.backward else 1) * moves[axis] + projection.offset
    return scale * np.abs(moves[1 - axis]), scale * disparity


def _undistorted(points: np.ndarray, lens: Lens, view: View) -> np.ndarray:
    cv2, arguments = (
        _opencv(),
        (np.ascontiguousarray(points[:, None]), lens.matrix, lens.distortion),
    )
    target = {"R": view.rotation, "P": view.projection[:, :3].copy()}
    if lens.fisheye:
        return cv2.fisheye.undistortPoints(*arguments, **target).reshape(-1, 2)
    # Its usual five iterations leave the corners of a wide lens pixels off. OpenCV 5 renamed it.
    undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
    return undistort(*arguments, **target, criteria=(cv2.TERM_CRITERIA_COUNT, 30, 0)).reshape(-1, 2)


def _opencv() -> Any:
    cv2 = require("cv2", "rectifying raw frames", "calibration", "opencv-python-headless")
    if threading.current_thread().name.startswith(DASK_THREAD):
        cv2.setNumThreads(1)  # or each worker would start one for every core
    return cv2


def _is_rectified(lens: Lens, view: View) -> bool:
    same = np.allclose(lens.matrix, view.projection[:, :3]) and np.allclose(
        view.rotation, np.eye(3)
    )
    return same and not lens.fisheye and not lens.distortion.any()


def _views(rig: Rig, size: Size) -> tuple[View, View]:
    """Compute the rig's rectification.

    Pinhole views are cropped to what both frames cover. A fisheye keeps its central scale.
    """
    assert rig.lenses and rig.pose is not None
    cv2, rotation, translation = _opencv(), rig.pose[:3, :3].copy(), rig.pose[:3, 3:].copy()
    if not translation.any():
        raise InputError(f"{rig.origin} puts both cameras in one place: its baseline is 0")
    fisheye = any(lens.fisheye for lens in rig.lenses)
    lenses = [
        part for lens in rig.lenses for part in (lens.matrix, lens.distortion * (not fisheye))
    ]
    *rotations, first, second = cv2.stereoRectify(
        *lenses, size, rotation, translation, flags=cv2.CALIB_ZERO_DISPARITY, alpha=0
    )[:4]
    focal = float(np.mean([lens.matrix.diagonal()[:2] for lens in rig.lenses]))
    # OpenCV's search for the crop can fail on a strong distortion.
    if fisheye or not focal / 2 < first[0, 0] < 2 * focal:
        matrix = camera_matrix(focal, focal, (size[0] - 1) / 2, (size[1] - 1) / 2)
        first = np.column_stack([matrix, np.zeros(3)])
        second = np.column_stack([matrix, matrix @ rotations[1] @ translation])
    return View(rotations[0], first), View(rotations[1], second)


def _map(lens: Lens, view: View, size: Size) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y in the raw frame of each rectified pixel."""
    cv2 = _opencv()
    model, matrix = cv2.fisheye if lens.fisheye else cv2, view.projection[:, :3].copy()
    return model.initUndistortRectifyMap(
        lens.matrix, lens.distortion, view.rotation, matrix, size, cv2.CV_32FC1
    )

"""ROS camera_info, one file for each camera: as camera_calibration saves it, or as a message."""

from pathlib import Path

from hstcut.formats.calibration.fields import Fields
from hstcut.formats.calibration.rig import (
    FrameFacts,
    Lens,
    Rig,
    View,
    common_size,
    left_first,
    lens_of,
    two_camera_files,
)


def fits(file: Fields) -> bool:
    saved = file.find("camera_matrix", "projection_matrix", "rectification_matrix")
    return bool(saved or (file.find("K") and file.find("P")))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    """Read the rig. ROS gives the baseline in the right camera's projection, OAK in the left's."""
    cameras = two_camera_files(files, "the ROS camera_info")
    first, second = left_first(cameras, lambda file: Path(file.origin).name)
    left_view, right_view = _view(first), _view(second)
    if not right_view.projection[:2, 3].any():
        right_view.projection[:2, 3] = -abs(left_view.projection[:2, 3])
        left_view.projection[:2, 3] = 0
    names = ("width", "height") if first.find("K") else ("image_width", "image_height")
    return Rig(
        f"{first.origin} with {second.origin}",
        common_size(cameras, *names),
        (_lens(first), _lens(second)),
        views=(left_view, right_view),
    )


def _lens(file: Fields) -> Lens:
    return lens_of(file, file.matrix("camera_matrix", "K"), "distortion_coefficients", "D")


def _view(file: Fields) -> View:
    projection = file.matrix("projection_matrix", "P", shape=(3, 4))
    return View(file.matrix("rectification_matrix", "R"), projection)

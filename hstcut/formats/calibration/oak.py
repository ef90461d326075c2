"""The JSON that DepthAI reads from an OAK camera. Each pose is to the next camera, in cm."""

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import METRES, FrameFacts, Lens, Rig, Size, pose_of

FISHEYE = 1  # as a cameraType
USUAL_SOCKETS = {"leftCameraSocket": 1, "rightCameraSocket": 2}


def fits(file: Fields) -> bool:
    return isinstance(file.values.get("cameradata"), list)


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    fields = joined(files)
    listed = (item for item in fields.values["cameradata"] if isinstance(item, list))
    cameras = Fields(fields.origin, {f"camera {item[0]}": item[1] for item in listed if item[1:]})
    stereo = fields.within(name) if (name := fields.find("stereoRectificationData")) else fields
    left, right = (round(stereo.number(name, default=n)) for name, n in USUAL_SOCKETS.items())
    (first, root), (second, other_root) = (_to_last(cameras, socket) for socket in (left, right))
    if root != other_root:
        raise InputError(f"{fields.origin} does not place camera {left} against camera {right}")
    lens, other_lens = (
        _lens(cameras.within(f"camera {socket}"), shot.size) for socket in (left, right)
    )
    return Rig(fields.origin, shot.size, (lens, other_lens), np.linalg.pinv(second) @ first)


def _to_last(cameras: Fields, socket: int) -> tuple[np.ndarray, int]:
    """Return the pose that leads to the last camera of the chain, and that camera's socket."""
    pose = np.eye(4)
    for _ in cameras.values:
        link = cameras.within(f"camera {socket}").within("extrinsics")
        if (following := round(link.number("toCameraSocket"))) < 0:
            break
        shift = METRES["cm"] * np.array([link.within("translation").number(a) for a in "xyz"])
        pose, socket = pose_of(link.matrix("rotationMatrix"), shift) @ pose, following
    return pose, socket


def _lens(camera: Fields, size: Size) -> Lens:
    """Return a camera's lens for frames of this size.

    In a smaller mode the camera scales its sensor to the width, and crops the top and the bottom.
    """
    (width, height), matrix = camera.size("width", "height"), camera.matrix("intrinsicMatrix")
    matrix[:2] *= (scale := size[0] / max(width, 1))
    matrix[1, 2] -= (scale * height - size[1]) / 2
    terms = camera.numbers("distortionCoeff", counts=(4, 5, 8, 12, 14))
    is_fisheye = camera.number("cameraType", default=0) == FISHEYE
    return Lens(matrix, terms[:4] if is_fisheye else terms, is_fisheye)

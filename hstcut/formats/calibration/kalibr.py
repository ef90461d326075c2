"""Kalibr's camchain, of which the first two cameras count, and EuRoC's sensor.yaml files."""

import numpy as np

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import (
    FrameFacts,
    Lens,
    Rig,
    camera_matrix,
    common_size,
    lens_of,
    two_camera_files,
)


def fits(file: Fields) -> bool:
    camera = file.within("cam0") if isinstance(file.values.get("cam0"), dict) else file
    has_intrinsics = camera.find("intrinsics") and not isinstance(camera.values["intrinsics"], dict)
    return bool(has_intrinsics or camera.find("T_BS"))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    if files[0].find("cam0"):
        chain = joined(files)
        origin, cameras = chain.origin, (chain.within("cam0"), chain.within("cam1"))
        pose = _chained(*cameras)
    else:
        cameras = two_camera_files(files, "EuRoC's sensor.yaml")
        origin = " with ".join(camera.origin for camera in cameras)
        first, second = (camera.matrix("T_BS", shape=(4, 4)) for camera in cameras)
        pose = np.linalg.pinv(second) @ first  # T_BS maps a sensor's frame to the body's
    lenses = _lens(cameras[0]), _lens(cameras[1])
    return Rig(origin, common_size(cameras, "resolution"), lenses, pose)


def _chained(first: Fields, second: Fields) -> np.ndarray:
    """Return the (4, 4) pose from the first camera's frame to the second's.

    The file gives either that pose, or the pose of each camera relative to the IMU.
    """
    name = second.find("T_cn_cnm1", "T_cam_imu", "T_imu_cam") or "T_cn_cnm1"
    second_pose = second.matrix(name, shape=(4, 4))
    if name == "T_cn_cnm1":
        return second_pose
    first_pose = first.matrix(name, shape=(4, 4))
    if name == "T_cam_imu":
        return second_pose @ np.linalg.pinv(first_pose)
    return np.linalg.pinv(second_pose) @ first_pose


def _lens(camera: Fields) -> Lens:
    if (model := camera.word("camera_model", "pinhole")) != "pinhole":
        raise InputError(
            f"{camera.origin} has the camera_model {model!r}: calibrate it as pinhole-radtan or, "
            "for a fisheye lens, as pinhole-equi"
        )
    matrix = camera_matrix(*camera.numbers("intrinsics", counts=[4]))
    return lens_of(camera, matrix, "distortion_coeffs", "distortion_coefficients")

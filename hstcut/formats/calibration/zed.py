"""The factory calibration of a ZED camera, SN<serial>.conf, with sections for each resolution."""

import numpy as np
from scipy.spatial.transform import Rotation

from hstcut.errors import InputError
from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import MILLIMETRE, FrameFacts, Lens, Rig, camera_matrix, pose_of

MODES = {
    (3840, 2160): "4K",
    (2208, 1242): "2K",
    (1920, 1200): "FHD1200",
    (1920, 1080): "FHD",
    (1280, 720): "HD",
    (960, 600): "SVGA",
    (672, 376): "VGA",
}
TERMS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6")  # in OpenCV's order


def fits(file: Fields) -> bool:
    return bool(file.find(*(f"LEFT_CAM_{mode}" for mode in MODES.values())))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    fields = joined(files)
    modes = {size: mode for size, mode in MODES.items() if fields.find(f"LEFT_CAM_{mode}")}
    if shot.size not in modes:
        sizes = ", ".join("{} x {}".format(*size) for size in modes) or "no size"
        raise InputError(
            f"{fields.origin} is for images of {sizes}, but each view is {shot.size[0]} x "
            f"{shot.size[1]} pixels: if a frame holds both, give --split side-by-side"
        )
    mode, stereo = modes[shot.size], fields.within("STEREO")
    turn = [stereo.number(f"{axis}_{mode}") for axis in ("RX", "CV", "RZ")]
    shift = [stereo.number(f"{axis}_{mode}", axis, default=0.0) for axis in ("TY", "TZ")]
    translation = MILLIMETRE * np.array([-stereo.number("Baseline"), *shift])
    pose = pose_of(Rotation.from_rotvec(turn).as_matrix(), translation)
    return Rig(
        fields.origin, shot.size, (_lens(fields, "LEFT", mode), _lens(fields, "RIGHT", mode)), pose
    )


def _lens(fields: Fields, side: str, mode: str) -> Lens:
    """Return one camera's lens. A `_DISTO` section's fuller model wins, as in the ZED SDK."""
    camera = fields.within(f"{side}_CAM_{mode}")
    matrix = camera_matrix(*map(camera.number, ("fx", "fy", "cx", "cy")))
    terms = fields.within(f"{side}_DISTO") if fields.find(f"{side}_DISTO") else camera
    if terms.find("k4") and not terms.find("p1", "k5"):
        return Lens(matrix, np.array([terms.number(f"k{n}") for n in range(1, 5)]), True)
    radial = [terms.number(name) for name in TERMS[:2]]
    return Lens(matrix, np.array(radial + [terms.number(n, default=0.0) for n in TERMS[2:]]))

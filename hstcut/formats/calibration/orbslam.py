"""The settings file of ORB-SLAM 2 or 3."""

import numpy as np

from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import (
    FrameFacts,
    Lens,
    Rig,
    View,
    camera_matrix,
    lens_of,
    rectified_rig,
)


def fits(file: Fields) -> bool:
    return bool(file.find("Camera.fx", "Camera1.fx", "LEFT.K"))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    fields = joined(files)
    if fields.find("LEFT.K"):
        return _with_rectification(fields)
    size = fields.size("Camera.width", "Camera.height") if fields.find("Camera.width") else None
    first = "Camera1" if fields.find("Camera1.fx") else "Camera"
    if fields.find("Camera2.fx"):
        # This pose maps the second camera's frame to the first's.
        back = fields.numbers("Stereo.T_c1_c2", "Tlr", counts=[12, 16])[:12].reshape(3, 4)
        pose = np.linalg.pinv(np.vstack([back, [0, 0, 0, 1]]))
        return Rig(fields.origin, size, (_lens(fields, first), _lens(fields, "Camera2")), pose)
    matrix = _lens(fields, first).matrix
    if fields.find("Stereo.b"):
        return rectified_rig(fields.origin, size, matrix, fields.number("Stereo.b"))
    return rectified_rig(
        fields.origin, size, matrix, fields.number("Camera.bf") / (matrix[0, 0] or 1)
    )


def _with_rectification(fields: Fields) -> Rig:
    sides = "LEFT", "RIGHT"
    lens, other_lens = (lens_of(fields, fields.matrix(f"{side}.K"), f"{side}.D") for side in sides)
    first, second = (
        View(fields.matrix(f"{side}.R"), fields.matrix(f"{side}.P", shape=(3, 4))) for side in sides
    )
    size = fields.size("LEFT.width", "LEFT.height")
    return Rig(fields.origin, size, (lens, other_lens), views=(first, second))


def _lens(fields: Fields, camera: str) -> Lens:
    matrix = camera_matrix(*(fields.number(f"{camera}.{n}") for n in ("fx", "fy", "cx", "cy")))
    is_fisheye = fields.word("Camera.type", "") == "kannalabrandt8"
    names = ("k1", "k2", "k3", "k4") if is_fisheye else ("k1", "k2", "p1", "p2", "k3")
    terms = [fields.number(f"{camera}.{name}", default=0.0) for name in names]
    return Lens(matrix, np.array(terms), is_fisheye)

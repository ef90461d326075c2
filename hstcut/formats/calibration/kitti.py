"""KITTI's calib.txt, with P0 to P3, and its calib_cam_to_cam.txt, which also has the raw cameras.

Cameras 0 and 1 are the grey pair, and 2 and 3 the colour pair.
"""

from hstcut.formats.calibration.fields import Fields, joined
from hstcut.formats.calibration.rig import FrameFacts, Lens, Rig, View, rectified_views

PROJECTION = 3, 4


def fits(file: Fields) -> bool:
    short = file.find("P0", "P3") and not file.find("R1", "M1", "K1")
    return bool(short or file.find("P_rect_00", "P_rect_02", "K_00", "K_02"))


def read(files: list[Fields], shot: FrameFacts) -> Rig:
    fields = joined(files)
    present = [n for n in (shot.camera or 0, 0, 2) if fields.find(f"P{n}", f"P_rect_0{n}")]
    left = present[0] if present else shot.camera or 0
    if fields.find(f"P{left}", f"P{left + 1}"):
        views = rectified_views(
            *(fields.matrix(f"P{n}", shape=PROJECTION) for n in (left, left + 1))
        )
        return Rig(fields.origin, None, views=views)
    ends = f"_0{left}", f"_0{left + 1}"
    projections = [fields.matrix("P_rect" + end, shape=PROJECTION) for end in ends]
    raw, rectified = (
        fields.size(name) if fields.find(name) else None
        for name in ("S" + ends[0], "S_rect" + ends[0])
    )
    if shot.size != raw or raw == rectified:
        return Rig(fields.origin, rectified, views=rectified_views(*projections))
    lens, other_lens = (
        Lens(fields.matrix("K" + e), fields.numbers("D" + e, counts=[5])) for e in ends
    )
    first, second = (
        View(fields.matrix("R_rect" + end), projection)
        for end, projection in zip(ends, projections, strict=True)
    )
    return Rig(
        fields.origin, raw, (lens, other_lens), views=(first, second), rectified_size=rectified
    )

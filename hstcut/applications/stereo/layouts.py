"""Find the views, truth and calibration in a folder laid out as KITTI's or Middlebury's."""

from pathlib import Path

from hstcut.formats.frames import Sequence, file_frame, natural_key, open_frames
from hstcut.solver.errors import InputError

KITTI_VIEWS = (
    ("image_2", "image_3"),
    ("colored_0", "colored_1"),
    ("image_0", "image_1"),
    ("image_02/data", "image_03/data"),
    ("image_00/data", "image_01/data"),
    ("image_l", "image_r"),
    ("left", "right"),
)
KITTI_EXTRAS = {"truth": ("disp_occ_0", "disp_occ"), "visible": ("disp_noc_0", "disp_noc")}
MIDDLEBURY_VIEWS = (("im2", "im6"), ("im0", "im1"), ("view1", "view5"))
MIDDLEBURY_EXTRAS = {"truth": ("disp0gt.pfm", "disp0.pfm"), "visible": ("mask0nocc.png",)}


def find_layout(folder: Path) -> dict[str, Sequence]:
    """Sequences for `left` and `right`, and for `truth` and `visible` where they exist."""
    found = _kitti(folder) or _kitti(folder / "training") or _middlebury(folder)
    if not found:
        raise InputError(
            f"{folder} is laid out neither as KITTI (image_2 and image_3) nor as Middlebury "
            "(im0.png and im1.png, or folders of them): give LEFT and RIGHT, or --split for "
            "frames that hold both views"
        )
    return found


def calibration_file(left: Path | None) -> Path | None:
    """The calib.txt beside a left image, or beside its folder."""
    for folder in left.absolute().parents[:2] if left else ():
        for name in ("calib.txt", "calib.TXT", "CALIB.TXT", "Calib.txt"):
            if (folder / name).is_file():
                return folder / name
    return None


def _kitti(folder: Path) -> dict[str, Sequence]:
    for left, right in KITTI_VIEWS:
        if (folder / left).is_dir() and (folder / right).is_dir():
            found = {"left": folder / left, "right": folder / right}
            for role, names in KITTI_EXTRAS.items():
                if name := next((name for name in names if (folder / name).is_dir()), None):
                    found[role] = folder / name
            if "truth" not in found:
                found.pop("visible", None)
            return {role: open_frames(path, role) for role, path in found.items()}
    return {}


def _middlebury(folder: Path) -> dict[str, Sequence]:
    scenes = [folder] if _scene(folder) else _subfolders(folder)
    frames: dict[str, list] = {}
    for scene in scenes:
        for role, path in _scene(scene).items():
            frames.setdefault(role, []).append(file_frame(path, scene.resolve().name))
    return {role: Sequence(str(folder), own) for role, own in frames.items()}


def _subfolders(folder: Path) -> list[Path]:
    found = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")]
    return sorted(found, key=lambda path: natural_key(path.name))


def _scene(folder: Path) -> dict[str, Path]:
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    images = {p.stem.lower(): p for p in files.values() if p.suffix.lower() not in (".txt", ".pfm")}
    for left, right in MIDDLEBURY_VIEWS:
        if left in images and right in images:
            found = {"left": images[left], "right": images[right]}
            for role, names in MIDDLEBURY_EXTRAS.items():
                if name := next((name for name in names if name in files), None):
                    found[role] = files[name]
            return found
    for left, right in MIDDLEBURY_VIEWS:
        if left in images or right in images:
            present, absent = (left, right) if left in images else (right, left)
            raise InputError(
                f"{images[present]} has no {absent} beside it: add it, or remove the scene"
            )
    return {}

"""Find the views, truth and calibration in a folder laid out as a known data set's."""

import logging
from dataclasses import replace
from pathlib import Path

from hstcut.errors import InputError
from hstcut.formats.frames import Frame, FrameSequence, file_frame, open_frames
from hstcut.formats.times import natural_key

log = logging.getLogger("hstcut")
KITTI_VIEWS = (
    ("image_2", "image_3"),
    ("colored_0", "colored_1"),
    ("image_0", "image_1"),
    ("image_02/data", "image_03/data"),
    ("image_00/data", "image_01/data"),
    ("image_l", "image_r"),
    ("left", "right"),
    ("image_lcam_front", "image_rcam_front"),
    ("image_left", "image_right"),
    ("cam0/data", "cam1/data"),
)
KITTI_TRUTH, KITTI_VISIBLE = ("disp_occ_0", "disp_occ"), ("disp_noc_0", "disp_noc")
TARTANAIR_DEPTH = ("depth_lcam_front", "depth_left")
MIDDLEBURY_VIEWS = (("im2", "im6"), ("im0", "im1"), ("view1", "view5"))
MIDDLEBURY_EXTRAS = {
    "truth": ("disp0gt.pfm", "disp0.pfm", "disp2.png", "disp2.pgm", "disp1.png"),
    "visible": ("mask0nocc.png", "occl.png", "nonocc.png"),
}


def find_layout(folder: Path, scaled: bool) -> dict[str, FrameSequence]:
    """Return sequences for `left` and `right`, and for `truth` and `visible` where they exist.

    The result is empty if the folder has no known layout. Integer truth counts only if `scaled`.
    """
    for inner in ("", "training", "testing", "mav0"):
        if sequences := _kitti(folder / inner):
            return sequences
    return _middlebury(folder, scaled)


def calibration_files(left: Path | None, single: bool) -> tuple[Path, ...]:
    """Return the calibration files that EuRoC, KITTI or Middlebury keep for a left image.

    A `single` image, given by itself, is never rectified unasked.
    """
    if left is None:
        return ()
    folder = left.absolute().parent
    if folder.name == "data" and folder.parent.name == "cam0":
        sensors = tuple(folder.parents[1] / camera / "sensor.yaml" for camera in ("cam0", "cam1"))
        return sensors if not single and any(path.is_file() for path in sensors) else ()
    if folder.name == "data" and folder.parent.name.startswith("image_0"):
        places = [above / "calib_cam_to_cam.txt" for above in folder.parents[1:3]]
    else:
        scene = left.stem.partition("_")[0]
        places = [folder.parent / name / f"{scene}.txt" for name in ("calib", "calib_cam_to_cam")]
    file = next((path for path in places if path.is_file()), None) or range_file(left)
    return (file,) if file else ()


def range_file(left: Path | None) -> Path | None:
    """Return the calib.txt beside a left image or beside its folder, if there is one."""
    for folder in left.absolute().parents[:2] if left else ():
        for name in ("calib.txt", "calib.TXT", "CALIB.TXT", "Calib.txt"):
            if (folder / name).is_file():
                return folder / name
    return None


def _kitti(folder: Path) -> dict[str, FrameSequence]:
    for left, right in KITTI_VIEWS:
        if (folder / left).is_dir() and (folder / right).is_dir():
            truth, visible, depth = (
                next((folder / name for name in names if (folder / name).is_dir()), None)
                for names in (KITTI_TRUTH, KITTI_VISIBLE, TARTANAIR_DEPTH)
            )
            # Where only the visible pixels have truth, that is the truth.
            places = {
                "left": folder / left,
                "right": folder / right,
                "truth": truth or visible or depth,
                "visible": truth and visible,
            }
            sequences = {role: open_frames(path, role) for role, path in places.items() if path}
            if depth and places["truth"] == depth:
                sequences["truth"] = replace(sequences["truth"], is_depth=True)
            return sequences
    return {}


def _middlebury(folder: Path, scaled: bool) -> dict[str, FrameSequence]:
    scenes = [folder] if _scene(folder) else _subfolders(folder)
    frames: dict[str, list[Frame]] = {}
    unscaled = []
    for scene in scenes:
        for role, path in _scene(scene).items():
            if role == "truth" and path.suffix.lower() != ".pfm" and not scaled:
                unscaled.append(path)
            else:
                frames.setdefault(role, []).append(file_frame(path, scene.resolve().name))
    if unscaled:
        log.warning(
            "The truth %s is passed over: to use it, give --truth-scale to `hstcut ingest stereo`",
            unscaled[0],
        )
    return {role: FrameSequence(str(folder), role_frames) for role, role_frames in frames.items()}


def _subfolders(folder: Path) -> list[Path]:
    folders = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith(".")]
    return sorted(folders, key=lambda path: natural_key(path.name))


def _scene(folder: Path) -> dict[str, Path]:
    """Return the files of a Middlebury scene by role, or nothing if the folder is no scene."""
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    images = {p.stem.lower(): p for p in files.values() if p.suffix.lower() not in (".txt", ".pfm")}
    for left, right in MIDDLEBURY_VIEWS:
        if left in images and right in images:
            by_role = {"left": images[left], "right": images[right]}
            for role, names in MIDDLEBURY_EXTRAS.items():
                if name := next((name for name in names if name in files), None):
                    by_role[role] = files[name]
            return by_role
    for left, right in MIDDLEBURY_VIEWS:
        if left in images or right in images:
            present, absent = (left, right) if left in images else (right, left)
            raise InputError(
                f"{images[present]} has no {absent} beside it: add it, or remove the scene"
            )
    return {}

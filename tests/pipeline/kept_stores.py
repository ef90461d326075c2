"""Stores of every model, as one format wrote them: `python -m tests.pipeline.kept_stores ZIP`.

Run it once for each new format, and never again for one that is released. It uses only the public
interface.
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
import tifffile
import xarray as xr
import zarr
from PIL import Image

import hstcut

SETTINGS = {"preset": "fast", "progress": False}
INGESTS = {
    "stereo": lambda **more: hstcut.ingest_stereo(
        "kitti", None, "stereo", disparities=3, left_right_check=True, **more
    ),
    "thermal": lambda **more: hstcut.ingest_stereo(
        "deep", "deep", "thermal", disparities=2, **more
    ),
    "denoise": lambda **more: hstcut.ingest_denoise("deep", "denoise", truth="deep", **more),
    "register": lambda **more: hstcut.ingest_register(
        "kitti/image_0", "kitti/image_1", "register", radius=1, **more
    ),
    "segment": lambda **more: hstcut.ingest_segment(
        "maps", "segment", images="kitti/image_0", **more
    ),
    "models": lambda **more: hstcut.ingest_models("npz", "models", **more),
}


# Of what format 2 added.
LATER_INGESTS = {
    "depth": lambda **more: hstcut.ingest_stereo(
        "kitti", None, "depth", calibration="calib.txt", temporal=True, **more
    ),
    "motion": lambda **more: hstcut.ingest_register(
        "kitti/image_0", "kitti/image_1", "motion", radius=8, **more
    ),
    "tables": lambda **more: hstcut.ingest_models("tabled", "tables", **more),
}


# Of what format 3 added.
LATER_INGESTS["linked"] = lambda **more: hstcut.ingest_stereo(
    "kitti", None, "linked", calibration="calib.txt", link=True, **more
)


def write_inputs(number):
    """One more frame for each ingest, in the working directory."""
    values = np.random.default_rng(number).integers(0, 256, (6, 8), np.uint8)
    for folder in (
        "kitti/image_0",
        "kitti/image_1",
        "kitti/disp_noc",
        "deep",
        "maps",
        "npz",
        "tabled",
    ):
        Path(folder).mkdir(parents=True, exist_ok=True)
    Image.fromarray(values).save(f"kitti/image_0/{number}.png")
    Image.fromarray(np.roll(values, -1, 1)).save(f"kitti/image_1/{number}.png")
    Image.fromarray(np.full((6, 8), 256, np.uint16)).save(f"kitti/disp_noc/{number}.png")
    turned = [(274, "H", 1, 3, True)]
    tifffile.imwrite(f"deep/{number}.tif", 8000 + values.astype(np.uint16), extratags=turned)
    np.save(f"maps/{number}.npy", values / 255)
    np.savez(f"npz/{number}.npz", unary=values.reshape(4, 4, 3), distance=1 - np.eye(3), weight=40)
    tables = {"edges": [[0, 1], [2, 1]], "tables": values[:4].reshape(2, 4, 4), "label_costs": 9}
    np.savez(f"tabled/{number}.npz", unary=values[:3, :4], **tables)
    Path("calib.txt").write_text("cam0=[9 0 4; 0 9 3; 0 0 1]\ndoffs=1\nbaseline=100\n")


def own_dataset():
    unary = np.random.default_rng(0).integers(0, 9, (2, 3, 4, 3)).astype(float)
    distance = ("label", "other_label"), 1 - np.eye(3)
    return xr.Dataset({"unary": (("instance", "y", "x", "label"), unary), "distance": distance})


def write_stores():
    for number in (0, 1):
        write_inputs(number)
    for name, ingest in (INGESTS | LATER_INGESTS).items():
        ingest()
        hstcut.run(name, f"{name}-results", workers=1, dashboard="none", **SETTINGS)
    hstcut.run(own_dataset(), "own-results", workers=1, dashboard="none", **SETTINGS)
    for results in Path().glob("*-results"):
        # As a run that was killed leaves it: the second instance has labels, but is not done.
        zarr.open_array(results / "status", mode="r+")[1] = 0
    for metadata in Path().rglob("zarr.json"):
        metadata.write_text(metadata.read_text().replace(str(Path.cwd()), "/moved"))


if __name__ == "__main__":
    archive = Path(sys.argv[1]).resolve().with_suffix("")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_stores()
        shutil.make_archive(str(archive), "zip", folder)

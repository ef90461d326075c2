"""Small solved corpora for the tests of exports and reports."""

import numpy as np
import xarray as xr
from distributed import Client
from PIL import Image
from scipy.ndimage import gaussian_filter

import hstcut

SIZES = {"frame2": (21, 45), "frame10": (26, 38)}
AWKWARD = [
    "../../escape",
    "/absolute",
    "=1+1",
    '<script>document.title="run"</script><img src=x>',
    'a,"b"\nc',
    "Same",
    "same",
    "CON",
    "長" * 300,
    "0007",
]


def in_process():
    return Client(
        processes=False,
        n_workers=1,
        threads_per_worker=1,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    )


def solved(source, results, **options):
    with in_process() as client:
        return hstcut.run(source, results, client, "fast", progress=False, **options)


def texture(seed, shape):
    smooth = gaussian_filter(np.random.default_rng(seed).random((*shape, 3)), (1, 1, 0))
    return (255 * (smooth - smooth.min()) / np.ptp(smooth)).astype(np.uint8)


def write_pairs(folder, sizes=SIZES):
    """Frames in `left` and `right`, whose disparity is 2 in the upper half and 5 in the lower."""
    for side in ("left", "right", "truth"):
        (folder / side).mkdir()
    for seed, (name, shape) in enumerate(sizes.items()):
        left, half = texture(seed, shape), shape[0] // 2
        right = np.vstack([np.roll(left[:half], -2, 1), np.roll(left[half:], -5, 1)])
        truth = np.full(shape, 5.0)
        truth[:half] = 2
        Image.fromarray(left).save(folder / "left" / f"{name}.png")
        Image.fromarray(right).save(folder / "right" / f"{name}.png")
        np.save(folder / "truth" / f"{name}.npy", truth)
    return folder / "left", folder / "right"


def solved_stereo(folder, **options):
    options = {"disparities": 8, "truth": folder / "truth", **options}
    hstcut.ingest_stereo(*write_pairs(folder), folder / "in.zarr", **options)
    solved(folder / "in.zarr", folder / "results.zarr")
    return folder / "results.zarr"


def array_corpus(names, *, broken=(), dims=("y", "x")):
    """Random Potts grids; the instances numbered in `broken` have a NaN cost."""
    shape = (4, 5, 6)[-len(dims) :]
    unary = np.random.default_rng(0).random((len(names), *shape, 4))
    unary[list(broken), 0, 0] = np.nan
    variables = {
        "unary": (("instance", *dims, "label"), unary),
        "distance": (("label", "other_label"), 0.3 * (1 - np.eye(4))),
    }
    return xr.Dataset(variables, {"instance": names})

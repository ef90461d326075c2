"""The named models against the definitions of the Middlebury MRF benchmark, pixel by pixel."""

import numpy as np
import pytest
from PIL import Image

from benchmarks.instances import Grid
from hstcut import ingest_denoise, ingest_stereo
from hstcut.applications.registry import open_corpus

# Labels; the power and cap of the data term; those of the distance; the weight; and the step of
# colour below which the weight is multiplied by the last figure.
STEREO = {
    "tsukuba": (16, 1, 765, 1, 2, 20, 8, 2),
    "venus": (20, 2, 256, 2, 7, 50, 0, 1),
    "teddy": (60, 1, 48, 1, 1, 10, 10, 3),
}


def read(path, mode):
    return np.asarray(Image.open(path).convert(mode)).astype(int)


def some_pixels(height, width):
    inner = np.random.default_rng(0).integers((height, width), size=(60, 2)).tolist()
    return [(0, 0), (3, 1), (height - 1, width - 1), (5, width - 1), *inner]


def outside_half_pixel(value, row, x):
    """How far a colour lies outside those that the row has within half a pixel of x."""
    halves = [(row[x] + row[k]) // 2 for k in (max(x - 1, 0), x, min(x + 1, len(row) - 1))]
    return np.abs(value - value.clip(np.min(halves, axis=0), np.max(halves, axis=0)))


@pytest.mark.parametrize("name", STEREO)
def test_a_stereo_model_is_the_benchmarks_energy(tmp_path, shared_data, name):
    labels, power, cap, smooth_power, smooth_cap, weight, flat_step, factor = STEREO[name]
    paths = [shared_data / f"middlebury-mrf/{name}-im{side}.png" for side in "LR"]
    ingest_stereo(*paths, tmp_path / "s", model=name)
    grid = Grid.of(open_corpus(tmp_path / "s").problem(0))
    left, right = (read(path, "RGB") for path in paths)
    for y, x in some_pixels(*left.shape[:2]):
        expected = np.full(labels, cap)
        for match in range(max(x - labels + 1, 0), x + 1):
            there = outside_half_pixel(left[y, x], right[y], match)
            back = outside_half_pixel(right[y, match], left[y], x)
            expected[x - match] = min((np.minimum(there, back) ** power).sum(), cap)
        np.testing.assert_array_equal(grid.unary[y, x], expected)
    steps = np.abs(np.subtract.outer(range(labels), range(labels)))
    np.testing.assert_array_equal(grid.distance, (steps**smooth_power).clip(max=smooth_cap))
    for axis, weights in enumerate((grid.vertical, grid.horizontal)):
        is_flat = (np.diff(left, axis=axis) ** 2).mean(axis=2) < flat_step**2
        np.testing.assert_array_equal(weights, weight * factor**is_flat)


@pytest.mark.parametrize(("name", "weight", "cap"), [("penguin", 25, 200), ("house", 5, np.inf)])
def test_a_denoising_model_is_the_benchmarks_energy(tmp_path, shared_data, name, weight, cap):
    image, mask = (shared_data / f"middlebury-mrf/{name}-{part}.png" for part in ("input", "mask"))
    ingest_denoise(image, tmp_path / "s", mask=mask, model=name)
    grid, levels = Grid.of(open_corpus(tmp_path / "s").problem(0)), np.arange(256)
    observed = read(mask, "L") > 0
    squares = np.subtract.outer(read(image, "L")[observed], levels) ** 2
    assert (grid.unary[observed] == squares).all() and not grid.unary[~observed].any()
    assert (grid.distance == (np.subtract.outer(levels, levels) ** 2).clip(max=cap)).all()
    assert (grid.vertical == weight).all() and (grid.horizontal == weight).all()

"""Fit the network of stereo's confidence: python -m benchmarks.fit_confidence DATA

A pixel is right if it is within its set's limit of the truth. White sky has no truth, and counts as
wrong, since nothing pins it down. `stereo_sets.KEPT_BACK` names pairs that are not used here.
"""

import argparse
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.special import expit

import hstcut
from benchmarks.stereo_sets import SETS, Pair, pairs_of, white_sky
from hstcut.applications.stereo.signs import CELL, signs_of
from hstcut.applications.stereo.stages import confidence

# The pairs, by their places in each set, and how many cells are drawn from each of them.
FITTED = {
    "middlebury-2014Q": ((0, 1, 6), 30_000),
    "middlebury-2006": (range(0, 14, 2), 10_000),
    "kitti2012": (range(0, 20, 4), 15_000),
    "tartanair": ((0, 1), 40_000),
}
UNITS, STEPS, BATCH, RATE, DECAY = 20, 20_000, 512, 0.01, 2e-4


def examples(pair: Pair, preset: str, limit: float, count: int) -> np.ndarray:
    """Return (example, sign + 1): the signs of some cells, and whether each is right."""
    with patch.object(confidence, "confidence_of", return_value=np.ones_like(pair.truth)) as stage:
        hstcut.stereo(*pair[:3], preset, threads=1)
    [scene] = stage.call_args.args
    truth = np.where(white_sky(pair) & (limit > 1), -np.inf, pair.hidden_truth)[::CELL, ::CELL]
    is_right = np.abs(scene.disparity[::CELL, ::CELL] - truth) <= limit
    table = np.concatenate([signs_of(scene), is_right[None]])[:, ~np.isnan(truth)].T
    return np.random.default_rng(0).permutation(table)[:count]


def fitted(signs: np.ndarray, is_right: np.ndarray) -> confidence.Network:
    """Lower the cross-entropy by Adam."""
    rng, mean = np.random.default_rng(0), signs.mean(axis=0)
    inputs = np.column_stack([signs - mean, np.ones(len(signs))])
    layers = [rng.normal(0, 0.2, shape) for shape in ((UNITS, inputs.shape[1]), UNITS + 1)]
    first, second = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, STEPS + 1):
        batch = rng.integers(0, len(inputs), BATCH)
        units = np.column_stack([np.maximum(inputs[batch] @ layers[0].T, 0), np.ones(BATCH)])
        errors = (expit(units @ layers[1]) - is_right[batch]) / BATCH
        inner = np.outer(errors, layers[1][:-1]) * (units[:, :-1] > 0)
        for k, slope in enumerate((inner.T @ inputs[batch], units.T @ errors)):
            slope = slope + DECAY * layers[k]
            first[k], second[k] = 0.9 * first[k] + 0.1 * slope, 0.999 * second[k] + 0.001 * slope**2
            size = np.sqrt(second[k] / (1 - 0.999**step)) + 1e-8
            layers[k] -= RATE * (1 - step / STEPS) * first[k] / size
    layers[0][:, -1] -= layers[0][:, :-1] @ mean
    return confidence.Network(*layers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, jobs = parser.parse_args().data, []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (places, count) in FITTED.items():
            frames = pairs_of(data, name, Path(scratch, "input.zarr"))
            presets = "fast", "balanced"
            jobs += [
                (frames[k], preset, SETS[name].limit, count) for k in places for preset in presets
            ]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = np.concatenate(list(pool.map(examples, *zip(*jobs, strict=True))))
    hidden, output = (layer.round(4).tolist() for layer in fitted(table[:, :-1], table[:, -1]))
    rows = ",\n".join(map(json.dumps, hidden))
    confidence.WEIGHTS.write_text(f'{{"hidden": [\n{rows}],\n"output": {output}}}\n', "utf-8")


if __name__ == "__main__":
    main()

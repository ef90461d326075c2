"""Where to try next in the unit cube: a Sobol design, and then the best of a fitted surface.

This follows Regis and Shoemaker's stochastic radial basis functions (2007), on SciPy's parts. The
places depend only on the seed and the scores so far, so a search resumes by being replayed.
"""

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial.distance import cdist
from scipy.stats import qmc

STEPS = 0.3, 0.18, 0.1, 0.05  # one trial of each round looks about this far from the best
CANDIDATES, SMOOTHING = 400, 1e-3


def next_places(start: np.ndarray, places: np.ndarray, scores: np.ndarray, seed: int) -> np.ndarray:
    """Return the next round's points in the unit cube, as a (trial, parameter) array.

    `places` and `scores` are the trials so far. Larger scores are better, and NaN is a failure.
    """
    dimensions, rng = len(start), np.random.default_rng([seed, len(places)])
    if not np.isfinite(scores).any() or np.nanmin(scores) == np.nanmax(scores):
        design = qmc.Sobol(dimensions, seed=rng).random_base2(int(np.log2(3 * dimensions + 5)))
        return design if len(places) else np.vstack([start, design])
    # The worse half counts as equally bad, so that a disaster does not bend the surface.
    median, best = np.nanmedian(scores), places[np.nanargmax(scores)]
    heights = (np.fmax(scores, median) - median) / ((np.nanmax(scores) - median) or 1)
    surface = RBFInterpolator(places, heights, kernel="cubic", smoothing=SMOOTHING)
    tried = places
    for step in STEPS:
        is_moved = rng.random((CANDIDATES, dimensions)) < max(0.5, 1.5 / dimensions)
        candidates = (best + step * is_moved * rng.normal(size=is_moved.shape)).clip(0, 1)
        novelty = np.minimum(cdist(candidates, tried).min(axis=1) / step, 1)
        merit = surface(candidates) + step * novelty - (novelty < 0.2)
        tried = np.vstack([tried, candidates[merit.argmax()]])
    return tried[len(places) :]

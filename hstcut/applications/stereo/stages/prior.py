"""Compare a prior with the patches that match well, to fit its scale and how far to trust it."""

import math

import numpy as np

from hstcut.applications.stereo import priors
from hstcut.applications.stereo.fitting import robust_fit
from hstcut.applications.stereo.levels import StereoLevel
from hstcut.applications.stereo.matches import FEWEST, along_disparity
from hstcut.applications.stereo.pair import Pair
from hstcut.applications.stereo.stages.scene import Scene

PATCHES = 6000
USUAL_MISFIT = 1.0  # pixels: the misfit at which a prior's weight is halved
# A prior is useless if it misses the patches by a mean of more than these pixels, and by more than
# this share of what a smooth surface through them does. No patch counts for more than WORST.
NEGLIGIBLE, USELESS, WORST = 0.5, 0.8, 4.0
# The ridge term of a relative prior's drift, and the scale of the drift's part that is not
# proportional to the disparity.
STIFFNESS, RELIEF = 0.3, 0.1


def applies(scene: Scene) -> bool:
    return scene.prior is not None


def run(scene: Scene) -> None:
    assert scene.prior is not None
    pair, is_relative = scene.pair, scene.model.prior == "relative"
    if scene.coarse is None:
        rough, scale = StereoLevel(pair, scene.model).rough_disparity(), 1
    else:
        rough, scale = scene.coarse.best.astype(np.int32) + pair.first // 2, 2
    matches = along_disparity(pair.left, pair.right, rough, scale, PATCHES)
    (x, y), measured = matches.left.T.astype(np.intp), (matches.left - matches.right)[:, 0]
    down, across = map(priors.bumps, pair.shape, priors.BUMPS)
    bumps = (down[y, :, None] * across[x, None]).reshape(len(y), math.prod(priors.BUMPS))
    fit = np.r_[1.0, np.zeros(priors.FIT_TERMS - 1)]
    if is_relative:
        fit[1:] = _scale_and_shift(priors.standardised(scene.prior)[y, x], bumps, measured)
    hint = priors.hint_of(scene.prior, pair.left, fit, is_relative)
    has_weight = hint.weight[y, x] > hint.weight.max() / 20
    if has_weight.sum() >= FEWEST:
        fit[0] = _trust(hint.disparity[y, x][has_weight], bumps[has_weight], measured[has_weight])
    fit[0] *= hint.weight.any() and (fit[1] > 0 or not is_relative)
    scene.prior_fit = fit.round(3)
    scene.pair = with_prior(pair, scene.prior, scene.prior_fit, is_relative)
    scene.coarse = None if fit[0] else scene.coarse


def with_prior(pair: Pair, prior: np.ndarray | None, fit: np.ndarray, is_relative: bool) -> Pair:
    if prior is None or not fit[0]:
        return pair
    return pair._replace(hint=priors.hint_of(prior, pair.left, fit, is_relative))


def _scale_and_shift(values: np.ndarray, bumps: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Fit one scale and shift to the patches, and then their drift. All are 0 without patches."""
    bumps, measured, values = (part[np.isfinite(values)] for part in (bumps, measured, values))
    if len(measured) < FEWEST:
        return np.zeros(priors.FIT_TERMS - 1)
    plain, spread = np.column_stack([values, np.ones(len(values))]), measured.std() + 1
    scales = spread * np.array([4, 1, 0.5, 0.25, 0.15])
    overall, misfit = robust_fit(plain, measured, 1.0, scales, 1e-6)
    # Drift is mostly proportional to disparity. The 1e3 frees scale and shift from the ridge term.
    usual = np.abs(measured).mean() + 1
    disparity, centred = (measured - misfit)[:, None] / usual, values - values.mean()
    basis = np.hstack([1e3 * plain, bumps * disparity, RELIEF * bumps * centred[:, None]])
    scales = np.geomspace(max(spread / 3, 1), 0.7, 6)
    factors = robust_fit(basis, misfit, 1.0, scales, STIFFNESS, misfit)[0]
    share, relief = factors[2:].reshape(2, -1) * [[1 / usual], [RELIEF]]
    drifts = share * overall[0] + relief, share * overall[1] - relief * values.mean()
    return np.concatenate([overall + 1e3 * factors[:2], *drifts])


def _trust(hinted: np.ndarray, bumps: np.ndarray, measured: np.ndarray) -> float:
    """Return a prior's weight from 0 to 1. It is 0 if a smooth surface fits about as well."""
    scales, centred = np.geomspace(measured.std() + 1, 1, 5), measured - np.median(measured)
    from_surface = robust_fit(bumps, centred, 1.0, scales, STIFFNESS)[1]
    misfit, baseline = (
        np.minimum(abs(off), WORST).mean() for off in (measured - hinted, from_surface)
    )
    is_useless = misfit > max(NEGLIGIBLE, USELESS * baseline)
    return 0.0 if is_useless else 1 / (1 + (misfit / USUAL_MISFIT) ** 2)

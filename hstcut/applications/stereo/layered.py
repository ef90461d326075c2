"""The default model: its MRF over candidates, and the way from its labels to surfaces."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hstcut.applications import pyramid
from hstcut.applications.pyramid import Candidates
from hstcut.applications.stereo import alignment, levels, survey, temporal
from hstcut.applications.stereo.confidence import confidence
from hstcut.applications.stereo.matching import Features, Pair, costs_at, features_of
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.occlusion import fill_from_background, inconsistent
from hstcut.applications.stereo.surfaces import Effort, Evidence, surfaces
from hstcut.applications.subpixel import refine
from hstcut.solver.settings import Settings

LOOK_AGAIN = 0.75  # pixels of row offset, beyond which the solve at half size was misled
QUICK = Effort(windows=(256, 128, 64), rounds=1, block_iterations=3, reach=0, iterations=0)
THOROUGH = Effort(windows=(256, 128, 64, 32), rounds=2, block_iterations=4, reach=2, iterations=4)
QUICK_EXCESS = 0.06  # the further share of pixels that a check at half size fails
ITERATIONS = {"fast": 2, "balanced": 12}
PIXEL_BYTES, TEMPORAL_BYTES = 420, 60  # the most that a solve takes, as measured
HALF_SIZE_TRUST = 0.4
NO_HINT = np.empty((0, 0), np.float32), np.empty((0, 0), np.float32)


class Start(NamedTuple):
    candidates: Candidates
    row_offset: np.ndarray


class Found(NamedTuple):
    disparity: np.ndarray
    confidence: np.ndarray
    failed: np.ndarray  # the left-right check
    warning: str


def suited(settings: Settings) -> Settings:
    """Further messages would lower the energy by a trifle, and the errors not at all."""
    if settings.method != "hst" or settings.gap is not None or settings.iterations:
        return settings
    return replace(settings, iterations=ITERATIONS.get(settings.preset))


def start(pair: Pair, model: StereoModel) -> Start:
    """Whatever the solver's settings, so that every method is given the same problem."""
    if not levels.can_halve(pair):
        return Start(pyramid.every(pair.shape, pair.count), np.zeros(alignment.TERMS))
    half = pair.halved()
    coarse = levels.coarse_beliefs(half, model)
    offset = alignment.row_offset(pair, coarse.best.astype(np.int32) + half.first)
    if alignment.mean_offset(offset) > LOOK_AGAIN:
        coarse = levels.coarse_beliefs(alignment.aligned(pair, offset).halved(), model)
    return Start(levels.candidates_from(coarse, pair), offset)


def subpixel(pair: Pair, whole: np.ndarray) -> np.ndarray:
    return (0 - refine(pair.left, pair.right, -whole[None])[0]).clip(pair.first, pair.last)


def finish(
    pair: Pair,
    whole: np.ndarray,
    offset: np.ndarray,
    model: StereoModel,
    quick: bool,
    neighbours: list[Pair],
) -> Found:
    """From the MRF's `whole` disparities, with the rows' `offset` that `start` found."""
    pair = alignment.aligned(pair, offset)
    others = [_glanced(alignment.aligned(each, offset), model, quick) for each in neighbours]
    evidence, features = _checked(pair, whole, model, quick), features_of(pair, model)
    disparity, failed = evidence.disparity, evidence.failed
    if others:
        own = _frame(pair, features, disparity, failed)
        hint, weight = temporal.hint(own, others)
        evidence = evidence._replace(hint=hint, hint_weight=weight)
    if model.subpixel:
        disparity = surfaces(pair, features, evidence, QUICK if quick else THOROUGH)
    elif not model.left_right_check:
        disparity = whole.astype(np.float32)
    poor = survey.unmatched_share(pair, features, whole, failed) - QUICK_EXCESS * quick
    sure = confidence(costs_at(features, disparity), disparity, failed)
    return Found(disparity, sure, failed, survey.warning(pair, whole, poor, bool(offset.any())))


def _glanced(pair: Pair, model: StereoModel, quick: bool) -> temporal.Frame:
    """Another frame of the sequence, by the quickest way; at half size if `quick`."""
    if quick and levels.can_halve(pair):
        _, *small = _glanced(pair.halved(), model, False)
        disparity, sure = (pyramid.enlarged(values, pair.shape) for values in small)
        return temporal.Frame(pair.left, 2 * disparity, HALF_SIZE_TRUST * sure)
    evidence = _checked(pair, levels.rough_disparity(pair, model, narrow=True), model, True)
    features = features_of(pair, model)
    disparity = surfaces(pair, features, evidence, QUICK)
    return _frame(pair, features, disparity, evidence.failed)


def _frame(
    pair: Pair, features: Features, disparity: np.ndarray, failed: np.ndarray
) -> temporal.Frame:
    sure = confidence(costs_at(features, disparity), disparity, failed)
    return temporal.Frame(pair.left, disparity, sure)


def _checked(pair: Pair, whole: np.ndarray, model: StereoModel, quick: bool) -> Evidence:
    """Against the right view's own disparity, which is found at half size if `quick`."""
    if quick and levels.can_halve(pair):
        small = levels.rough_disparity(pair.halved().mirrored(), model)[:, ::-1]
        right = pyramid.enlarged(2 * small, pair.shape)
    else:
        right = levels.rough_disparity(pair.mirrored(), model, narrow=True)[:, ::-1]
    failed, unsure = inconsistent(whole, right), inconsistent(-right, -whole)
    own = subpixel(pair, whole) if model.subpixel else whole.astype(np.float32)
    sure = np.where(unsure, np.float32(np.nan), right.astype(np.float32))
    return Evidence(fill_from_background(own, failed), failed, sure, *NO_HINT)

"""The ways in which a calibration can be read, and the choice among them by the frames' rows."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hstcut.applications.stereo.inputs.rectify import rectified_points
from hstcut.applications.stereo.matches import FEWEST, USUAL_WIDTH, Matches
from hstcut.errors import InputError
from hstcut.formats.calibration.rig import Rig, Size, View, pose_of, rectified_views

# Rows are off by a median of at most 1.3 pixels under the real calibrations that fit, and by 3.4 or
# more under those that do not.
FITS = 2.0
WORST, NOISE = 5.0, 0.1  # pixels: the cap on one match's error, and a floor added to their mean
# How many times better a reading must fit than the first: where the file leaves the question open,
# and where it goes against the file's convention.
OPEN, UNUSUAL = 1.05, 2.0
OTHER_SIZE = 0.1  # by this share, along both axes, a principal point suggests another size


class Reading(NamedTuple):
    changes: tuple[str, ...]  # from what the file seems to say, in words
    rig: Rig
    handicap: float = 1.0


class Verdict(NamedTuple):
    changes: Sequence[str] = ()  # of the reading that was chosen
    misfit: str = ""  # a warning, if even that does not fit


def readings_of(rig: Rig) -> Iterator[Reading]:
    """Yield every way to read a calibration, beginning with the usual one."""
    for lens in _lens_models(rig):
        for changes, placed, handicap in _placings(lens.rig):
            yield Reading(lens.changes + changes, placed, lens.handicap * handicap)
    if rig.lenses and rig.views and not rig.rectified_size:
        views = rectified_views(*(view.projection for view in rig.views))
        already = "for frames that are already rectified"
        yield Reading((already,), replace(rig, lenses=None, views=views), UNUSUAL)


def verdict_on(rig: Rig, size: Size, samples: Sequence[Matches]) -> Verdict:
    """Choose the reading under which the rows of some pairs line up best."""
    samples = [matches for matches in samples if len(matches.left) >= FEWEST]
    usual, *others = readings_of(rig)
    if not samples:
        doubt = (
            f"the frames show too little to tell whether the four terms of distortion in "
            f"{rig.origin} are a pinhole's or a fisheye's: add a distortion_model to it"
        )
        misfit = _size_warning(rig, size, []) if rig.knows_lens_model else doubt
        return Verdict(usual.changes, misfit)
    best = min([usual, *others], key=lambda r: r.handicap * _misfit(r.rig, size, samples))
    allowed = FITS * max(1, size[0] / USUAL_WIDTH)
    if _rows_off(best.rig, size, samples) <= allowed:
        return Verdict(best.changes, _size_warning(best.rig, size, samples))
    cause = (
        "It may be for other cameras or another crop or binning, the cameras may have been moved "
        "since, or the views may be of different moments (see --offset)"
    )
    if min(np.median(np.abs(matches.rise)) for matches in samples) <= allowed / 2:
        cause = (
            "They line up without it, so the frames seem to be rectified already: give the "
            "--focal and --baseline of the rectified frames in its place"
        )
    off = _rows_off(usual.rig, size, samples)
    return Verdict(
        usual.changes,
        f"the calibration {rig.origin} does not fit the frames, so the depth is wrong: with it, "
        f"their rows are {off:.1f} pixels apart. {_size_warning(rig, size, samples) or cause}",
    )


def _lens_models(rig: Rig) -> Iterator[Reading]:
    """Yield the rig's reading, and one with the other lens model if four terms allow both."""
    words = {True: ("with fisheye lenses",), False: ("with pinhole lenses",)}
    if not rig.lenses or any(len(k.distortion) != 4 or not k.distortion.any() for k in rig.lenses):
        yield Reading((), rig)
        return
    is_fisheye = rig.lenses[0].fisheye
    yield Reading(() if rig.knows_lens_model else words[is_fisheye], rig)
    left, right = (replace(lens, fisheye=not is_fisheye) for lens in rig.lenses)
    handicap = UNUSUAL if rig.knows_lens_model else OPEN
    yield Reading(words[not is_fisheye], replace(rig, lenses=(left, right)), handicap)


def _placings(rig: Rig) -> Iterator[Reading]:
    """Yield the rig as it is, and under each common mix-up of its cameras' order and pose."""
    yield Reading((), rig)
    swapped = replace(rig, lenses=rig.lenses and rig.lenses[::-1])
    other_first, reversed_baseline = "with its second camera first", "with its baseline reversed"
    if rig.pose is not None:
        rotation, translation, inverse = rig.pose[:3, :3], rig.pose[:3, 3], np.linalg.inv(rig.pose)
        rigs = {
            other_first: replace(swapped, pose=inverse),
            "with R and T leading from the second camera to the first": replace(rig, pose=inverse),
            "with R transposed": replace(rig, pose=pose_of(rotation.T, translation)),
            reversed_baseline: replace(rig, pose=pose_of(rotation, -translation)),
            "with its lenses exchanged": swapped,
        }
    else:
        assert rig.views is not None
        first, second = (View(v.rotation, v.projection * [1, 1, 1, -1]) for v in rig.views)
        rigs = {
            other_first: replace(swapped, views=rig.views[::-1]),
            reversed_baseline: replace(rig, views=(first, second)),
            "with its lenses exchanged": replace(swapped, views=(second, first)),
        }
    yield from (Reading((words,), placed, UNUSUAL) for words, placed in rigs.items())


def _errors(rig: Rig, size: Size, matches: Matches) -> np.ndarray:
    """Return how far each match is from its row, or from the cameras' front, in pixels."""
    with suppress(InputError):
        rows, disparity = rectified_points(rig, size, matches)
        return np.nan_to_num(np.maximum(rows, -disparity - FITS), nan=np.inf, posinf=np.inf)
    return np.full(len(matches.left), np.inf)


def _misfit(rig: Rig, size: Size, samples: Sequence[Matches]) -> float:
    """Return the matches' trimmed mean error. A median would miss a wrong lens model's rim."""
    errors = np.concatenate([_errors(rig, size, matches) for matches in samples])
    return NOISE + float(np.sort(errors.clip(max=WORST))[: len(errors) * 19 // 20].mean())


def _rows_off(rig: Rig, size: Size, samples: Sequence[Matches]) -> float:
    """Return the median error of the pair that fits best. One good pair clears the calibration."""
    return min(float(np.median(_errors(rig, size, matches))) for matches in samples)


def _size_warning(rig: Rig, size: Size, samples: Sequence[Matches]) -> str:
    """Return a warning if a file that states no size seems to be for another image size.

    Rows may line up although the frames were resized, so this looks at the principal point.
    """
    scales = np.array(size) / np.maximum(2 * rig.centre + 1, 1)
    if rig.size or not ((scales > 1 + OTHER_SIZE).all() or (scales < 1 - OTHER_SIZE).all()):
        return ""
    resized = rig.resized(float(scales.mean()), size)
    if samples and UNUSUAL * _misfit(rig, size, samples) < _misfit(resized, size, samples):
        return ""
    width, height = 2 * rig.centre + 1
    return (
        f"{rig.origin} seems to be for images of about {width:.0f} x {height:.0f} pixels, but the "
        f"frames are {size[0]} x {size[1]}: give frames of its size, and shrink them by "
        "--downscale. If it is for this size, add an image_size to it"
    )

"""The accuracy of a restored image, measured against the clean one."""

import math

import numpy as np

from hstcut.applications.measures import Measure, mean

IMAGE_MEASURES = {"psnr": Measure("PSNR (dB)", larger_is_better=True)}
MAX_PSNR = 100.0  # stands for identical images, so that a mean over instances stays finite


def psnr(restored: np.ndarray, truth: np.ndarray) -> float:
    """Return the peak signal-to-noise ratio in decibels, for a peak of 255."""
    return psnr_of(mean(((restored - truth) ** 2)[np.isfinite(truth)]))


def psnr_of(squared: float) -> float:
    """Return the PSNR in decibels that a mean squared error gives."""
    return MAX_PSNR if squared == 0 else 10 * math.log10(255**2 / squared)

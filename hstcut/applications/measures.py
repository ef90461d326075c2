"""The field's measures of accuracy. Each is NaN where no truth is known."""

import math

import numpy as np

DISPARITY_MEASURES = ("bad_1", "bad_2", "bad_3", "d1", "mean_error")
FLOW_MEASURES = ("endpoint_error", "flow_outliers")
CLASS_MEASURES = ("accuracy", "mean_iou")
MAX_PSNR = 100.0  # stands for identical images, so that a mean over instances stays finite


def disparity_measures(disparity: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Percentages of the known pixels, and the mean error in pixels."""
    known = np.isfinite(truth)
    error = np.abs(disparity - truth)[known]
    rates = {f"bad_{limit}": 100 * _mean(error > limit) for limit in (1, 2, 3)}
    return rates | {"d1": _outliers(error, np.abs(truth[known])), "mean_error": _mean(error)}


def flow_measures(flow: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    known = np.isfinite(truth).all(-1)
    error, length = (np.linalg.norm(v[known], axis=-1) for v in (flow - truth, truth))
    return {"endpoint_error": _mean(error), "flow_outliers": _outliers(error, length)}


def psnr(restored: np.ndarray, truth: np.ndarray) -> float:
    """In decibels, for a peak of 255."""
    squared = _mean((restored - truth) ** 2)
    return MAX_PSNR if squared == 0 else 10 * math.log10(255**2 / squared)


def class_measures(labels: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Percentages: pixels that are right, and intersection over union of the classes present."""
    found, true = labels[truth >= 0], truth[truth >= 0]
    classes = max(found.max(initial=0), true.max(initial=0)) + 1
    both = np.bincount(true[found == true], minlength=classes)
    either = np.bincount(true, minlength=classes) + np.bincount(found, minlength=classes) - both
    overlap = both[either > 0] / either[either > 0]
    return {"accuracy": 100 * _mean(found == true), "mean_iou": 100 * _mean(overlap)}


def _outliers(error: np.ndarray, size: np.ndarray) -> float:
    """KITTI's rule: off by more than 3 pixels and by more than 5%."""
    return 100 * _mean((error > 3) & (error > 0.05 * size))


def _mean(values: np.ndarray) -> float:
    return float(values.mean(dtype=np.float64)) if values.size else math.nan

"""Classes against the true ones."""

import numpy as np

from hstcut.applications.measures import Measure, mean

CLASS_MEASURES = {
    "accuracy": Measure("accuracy (%)", larger_is_better=True),
    "mean_iou": Measure("mean IoU (%)", larger_is_better=True),
}


def class_measures(labels: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Percentages: pixels that are right, and intersection over union of the classes present."""
    found, true = labels[truth >= 0], truth[truth >= 0]
    classes = max(found.max(initial=0), true.max(initial=0)) + 1
    both = np.bincount(true[found == true], minlength=classes)
    either = np.bincount(true, minlength=classes) + np.bincount(found, minlength=classes) - both
    overlap = both[either > 0] / either[either > 0]
    return {"accuracy": 100 * mean(found == true), "mean_iou": 100 * mean(overlap)}


def class_counts(labels: np.ndarray, truth: np.ndarray, classes: int) -> np.ndarray:
    """Return (3, class): the pixels that are of each class, rightly given it, and given it."""
    given, true = labels[truth >= 0], truth[truth >= 0]
    return np.array([np.bincount(v, minlength=classes) for v in (true, true[given == true], given)])

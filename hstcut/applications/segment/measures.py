"""The accuracy of a segmentation, measured against the true classes."""

import numpy as np

from hstcut.applications.measures import Measure, mean

CLASS_MEASURES = {
    "accuracy": Measure("accuracy (%)", larger_is_better=True),
    "mean_iou": Measure("mean IoU (%)", larger_is_better=True),
}


def class_measures(labels: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return the pixel accuracy, and the mean IoU of the classes present, as percentages."""
    classes = max(labels.max(initial=0), truth.max(initial=0)) + 1
    true, correct, predicted = class_counts(labels, truth, classes)
    union = true + predicted - correct
    return {
        "accuracy": 100 * mean((labels == truth)[truth >= 0]),
        "mean_iou": 100 * mean(correct[union > 0] / union[union > 0]),
    }


def class_counts(labels: np.ndarray, truth: np.ndarray, classes: int) -> np.ndarray:
    """Return the (3, class) numbers of true, correctly predicted and predicted pixels."""
    predicted, true = labels[truth >= 0], truth[truth >= 0]
    return np.array(
        [np.bincount(v, minlength=classes) for v in (true, true[predicted == true], predicted)]
    )

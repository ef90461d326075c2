"""The counts of each class in an instance, from which a corpus's pooled mean IoU follows."""

import math

import numpy as np

CLASS_COUNTS = "class_counts"
# The rows of that variable. Among pixels with known truth, they count those of the class, those
# correctly predicted as it and all predicted as it; then the last two for the classifier alone.
TRUE, CORRECT, PREDICTED, CLASSIFIER_CORRECT, CLASSIFIER_PREDICTED = ROWS = range(5)


def mean_iou(true: np.ndarray, correct: np.ndarray, predicted: np.ndarray) -> float:
    """Return the intersection over union in %, as a mean over the classes in the truth."""
    overlaps = (correct / (true + predicted - correct).clip(1))[true > 0]
    return 100 * float(overlaps.mean()) if overlaps.size else math.nan


def pooled_measures(counts: np.ndarray) -> dict[str, float]:
    """Return the mean IoU of the results and of the classifier alone, in %.

    `counts` is (row, class), summed over the instances.
    """
    return {
        "pooled_mean_iou": mean_iou(*counts[[TRUE, CORRECT, PREDICTED]]),
        "classifier_pooled_mean_iou": mean_iou(
            *counts[[TRUE, CLASSIFIER_CORRECT, CLASSIFIER_PREDICTED]]
        ),
    }

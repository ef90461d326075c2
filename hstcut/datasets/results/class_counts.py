"""The counts of each class in an instance, from which a corpus's pooled mean IoU follows."""

import math

import numpy as np

CLASS_COUNTS = "class_counts"
# Its rows. Each counts pixels with a true class: those of the class, those that were given it
# rightly and those that were given it at all; and the last two again for the classifier alone.
TRUE, RIGHT, GIVEN, CLASSIFIER_RIGHT, CLASSIFIER_GIVEN = ROWS = range(5)


def mean_iou(true: np.ndarray, right: np.ndarray, given: np.ndarray) -> float:
    """Return the intersection over union in %, as a mean over the classes in the truth."""
    overlaps = (right / (true + given - right).clip(1))[true > 0]
    return 100 * float(overlaps.mean()) if overlaps.size else math.nan


def pooled_measures(counts: np.ndarray) -> dict[str, float]:
    """`counts` is (row, class), summed over the instances."""
    return {
        "pooled_mean_iou": mean_iou(*counts[[TRUE, RIGHT, GIVEN]]),
        "classifier_pooled_mean_iou": mean_iou(*counts[[TRUE, CLASSIFIER_RIGHT, CLASSIFIER_GIVEN]]),
    }

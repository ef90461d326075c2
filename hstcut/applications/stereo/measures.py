"""The accuracy of a disparity map, measured against the truth."""

import numpy as np

from hstcut.applications.measures import Measure, mean, outliers

DISPARITY_MEASURES = {
    "bad_2": Measure("off by more than 2 px (%)"),
    "bad_1": Measure("off by more than 1 px (%)"),
    "bad_3": Measure("off by more than 3 px (%)"),
    "d1": Measure("D1 (%)"),
    "mean_error": Measure("mean error (px)"),
}


def disparity_measures(disparity: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    """Return the error rates as percentages of the known pixels, and the mean error in pixels."""
    known = np.isfinite(truth + disparity)
    error = np.abs(disparity - truth)[known]
    rates = {f"bad_{limit}": 100 * mean(error > limit) for limit in (1, 2, 3)}
    return rates | {"d1": outliers(error, np.abs(truth[known])), "mean_error": mean(error)}

"""The accuracy of optical flow, measured against the truth."""

import numpy as np

from hstcut.applications.measures import Measure, mean, outliers

FLOW_MEASURES = {
    "endpoint_error": Measure("endpoint error (px)"),
    "flow_outliers": Measure("flow outliers (%)"),
}


def flow_measures(flow: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    known = np.isfinite(truth + flow).all(-1)
    error, length = (np.linalg.norm(v[known], axis=-1) for v in (flow - truth, truth))
    return {"endpoint_error": mean(error), "flow_outliers": outliers(error, length)}

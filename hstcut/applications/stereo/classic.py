"""The classic and the published models, in which every pixel has every disparity."""

from collections.abc import Callable

import numpy as np

from hstcut.applications.missing import discount
from hstcut.applications.stereo.costs import census_costs, colour_costs, fill_outside
from hstcut.applications.stereo.layered import subpixel
from hstcut.applications.stereo.matching import Pair
from hstcut.applications.stereo.models import StereoModel
from hstcut.applications.stereo.occlusion import fill_from_background, inconsistent


def matching_costs(pair: Pair, model: StereoModel) -> np.ndarray:
    """float32 (y, x, label)."""
    views = (pair.left, pair.right, pair.first, pair.count)
    if model.cost.endswith("census"):
        costs = census_costs(
            *views,
            cap=model.cost_cap,
            tolerance=model.tolerance,
            gradient_weight=model.gradient_weight,
            gradient_cap=model.gradient_cap,
        )
    else:
        half_pixel = model.cost == "birchfield-tomasi"
        costs = colour_costs(
            *views, cap=model.cost_cap, power=model.cost_power, half_pixel=half_pixel
        )
    if model.outside is not None:
        fill_outside(costs, pair.first, model.outside)
    if pair.missing is not None:
        shifts = -np.arange(pair.count) - pair.first
        discount(costs, pair.missing, np.stack([shifts, 0 * shifts], axis=1))
    return costs


def finish(
    pair: Pair, whole: np.ndarray, model: StereoModel, label: Callable[[Pair], np.ndarray]
) -> dict[str, np.ndarray]:
    """From the MRF's `whole` disparities. `label` solves another pair."""
    disparity = subpixel(pair, whole) if model.subpixel else whole.astype(np.float32)
    if not model.left_right_check:
        return {"disparity": disparity}
    flagged = inconsistent(whole, label(pair.mirrored())[:, ::-1] + pair.first)
    return {"disparity": fill_from_background(disparity, flagged), "occluded": flagged}

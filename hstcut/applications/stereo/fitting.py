"""Least squares that outliers do not sway."""

from collections.abc import Iterable

import numpy as np


def robust_fit(
    basis: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray | float,
    scales: Iterable[float],
    stiffness: float,
    misfit: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the (point, term) `basis` to `values`. Return the factors, and each point's misfit.

    Each round gives less say to points whose last misfit is beyond its scale, as Geman and McClure
    do. The first starts from `misfit`, or else from the median. `stiffness` pulls the factors to 0.
    """
    misfit = values - np.median(values) if misfit is None else misfit
    for scale in scales:
        weighted = basis.T * (weights / (1 + (misfit / scale) ** 2) ** 2)
        normal = np.einsum("ip,pj->ij", weighted, basis) + stiffness * np.eye(basis.shape[1])
        factors = np.linalg.solve(normal, np.einsum("ip,p->i", weighted, values))
        misfit = values - np.einsum("pi,i->p", basis, factors)
    return factors, misfit

"""Robust least squares, by iterative reweighting."""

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
    """Fit the (point, term) `basis` to `values`. Return the coefficients and the residuals.

    Each round reweights the points by Geman and McClure's function, at the next of `scales`. The
    first starts from the residuals `misfit`, or else from the median. `stiffness` is a ridge term.
    """
    misfit = values - np.median(values) if misfit is None else misfit
    for scale in scales:
        weighted = basis.T * (weights / (1 + (misfit / scale) ** 2) ** 2)
        normal = np.einsum("ip,pj->ij", weighted, basis) + stiffness * np.eye(basis.shape[1])
        factors = np.linalg.solve(normal, np.einsum("ip,p->i", weighted, values))
        misfit = values - np.einsum("pi,i->p", basis, factors)
    return factors, misfit

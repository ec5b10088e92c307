"""The criterion for restarting a subspace search."""

import numpy as np

from a4dvar_cli.arrays import Array


def newest_share(hessian: Array, newest: int) -> float:
    """The share of the Hessian's trace in its `newest` smallest eigenvalues.

    Yaremchuk et al. (2017), equation 14: the search restarts when this falls below γ.
    """
    eigenvalues = np.linalg.eigvalsh(hessian)
    return float(eigenvalues[:newest].sum() / eigenvalues.sum())

"""An adjusted variable's correlation: default scales from its own values, and a root for each axis."""

import math

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.covariance.inputs.statistics import MOST_KNOTS, gaussian_root
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.inputs.records import record_index
from a4dvar_cli.io.models.variables import Variable

_SAMPLED_VALUES = 5_000_000  # of the first records, from which the defaults come
MOST_INDEPENDENT = 64  # values with no position, each of which costs a model run


def first_records(variable: Variable, axis: int) -> Array:
    """(record, ...) with NaN for what is missing."""
    if axis < 0:
        return variable.values()[None]
    count = min(
        variable.shape[axis], max(2, _SAMPLED_VALUES * variable.shape[axis] // math.prod(variable.shape))
    )
    return np.array([variable.values(record_index(variable, axis, record)) for record in range(count)])


def own_scale(sample: Array, axis: int, spacing: float) -> float:
    """The r of exp(−d²/2r²) with their ratio of variance to squared slope. Infinite if level."""
    values = np.ma.masked_invalid(sample)
    steps = np.ma.diff(values, axis=axis).compressed()
    return spacing * math.sqrt(values.var(axis).mean() / np.mean(steps**2)) if steps.any() else math.inf


def default_length(sample: Array, distances: dict[int, Array], least: float) -> float:
    """From the metres along each horizontal axis. A level edge gets one correction, a level field `least`."""
    spacings = {axis: along[-1] / (len(along) - 1) for axis, along in distances.items() if along[-1]}
    own = min((own_scale(sample, axis + 1, spacing) for axis, spacing in spacings.items()), default=math.inf)
    return max(own, least) if math.isfinite(own) or len(spacings) < 2 else least


def _root(variable: Variable, along: Array, length: float) -> Array:
    if min(len(along), 2 * np.ptp(along) / (length or 1e-9)) > MOST_KNOTS:
        raise A4dvarError(
            f"{variable} spans over {MOST_KNOTS // 2:,} lengths of {format_length(length)}.\n"
            "Give a longer length, or cut the file to the model's region."
        )
    # Well under the spacing, the values are independent.
    return gaussian_root(along, length if 3 * length > np.ptp(along) / max(len(along) - 1, 1) else 0.0)


def correlation_roots(
    variable: Variable, dims: list[str], scales: dict[str, tuple[Array, float]], shared: bool
) -> tuple[Array, ...]:
    """Along the dimensions that have no scale, values are independent unless `shared`."""
    sizes = variable.file.sizes
    if (
        not shared
        and (count := math.prod(sizes[dim] for dim in dims if dim not in scales)) > MOST_INDEPENDENT
    ):
        raise A4dvarError(
            f"{variable} has {count:,} values with no position, and at most {MOST_INDEPENDENT} can be "
            "adjusted one by one.\n"
            "Give the file longitudes and latitudes, or add length=all for one correction of all."
        )
    unscaled = {dim: (np.arange(sizes[dim], dtype=float), math.inf if shared else 0.0) for dim in dims}
    return tuple(_root(variable, *(unscaled | scales)[dim]) for dim in dims)

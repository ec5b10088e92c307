"""From the fitted parameters to the settings and standard deviations of the new B."""

from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance import scales
from a4dvar_cli.covariance.calibration.error_model import ErrorModel
from a4dvar_cli.covariance.calibration.likelihood import LogLinear, Values
from a4dvar_cli.covariance.calibration.priors import open_groups
from a4dvar_cli.covariance.settings import VELOCITY, CovarianceSettings, Scale, further_scales, scale_group


def _stretched(length: float, values: Values, *names: str) -> float:
    factor = np.exp(sum(values.get(name, 0.0) for name in names))
    return length if factor == 1 else scales.rounded(length * factor)


def scale_variances(model: ErrorModel, values: Values, group: str) -> Array:
    """Of the first scale and each further one, in units of their whole variance before the fit."""
    first = 1 - sum(scale.share for scale in further_scales(model.settings, group))
    growth = np.exp(2 * values.get(f"{group} size", 0.0))
    return np.array([first, *(scale.share * growth for scale in model.further_scales(group))])


def _changed_scales(model: ErrorModel, values: Values, group: str) -> tuple[Scale, ...]:
    if group not in open_groups(model.stated):
        return further_scales(model.settings, group)
    variances, changed = scale_variances(model, values, group), []
    for scale, share in zip(model.further_scales(group), variances[1:] / variances.sum(), strict=True):
        length = _stretched(scale.length, values, f"{group} length")
        vertical_length = _stretched(scale.vertical_length, values, "vertical length")
        changed.append(Scale(length, vertical_length, min(round(float(share), 2), 0.99)))
    return tuple(scale for scale in changed if scale.share)


def changed_settings(model: ErrorModel, values: Values, heaves: bool) -> CovarianceSettings:
    settings, unbalanced = model.settings, model.settings.unbalanced_length
    if not model.stated.unbalanced_length:
        # Two parameters stretch it, so their own bounds do not hold it.
        bounds = (
            unbalanced,
            *(scales.rounded(bound(model.grid)) for bound in (scales.shortest_length, scales.longest_length)),
        )
        stretched = _stretched(unbalanced, values, "length", "unbalanced length")
        unbalanced = min(max(stretched, min(bounds)), max(bounds))
    return replace(
        settings,
        length=_stretched(settings.length, values, "length"),
        vertical_length=_stretched(settings.vertical_length, values, "vertical length"),
        unbalanced_length=unbalanced,
        extra_scales=_changed_scales(model, values, "extra"),
        inertial_scales=_changed_scales(model, values, "inertial"),
        heave_scales=(Scale(_stretched(settings.length, values, "length", "heave length"), 0.0, 0.0),)
        * heaves,
    )


def changed_std(model: ErrorModel, values: Values, role: str, sees_currents: bool) -> Array:
    std = model.covariance.factors.std[role]
    if model.stated.fixes_size(role):
        return std
    slopes = model.sizes.slopes(role, model.grid.depth[: len(std)], model.sizes.contrasts[role])
    variance = scale_variances(model, values, scale_group(model.grid, model.settings, role)).sum()
    factor = LogLinear(variance**0.5, slopes).at(values)
    if role not in model.couplings.followers:
        return std * factor
    # A short history misses the slow errors of density, but shows the full range of fast, unbalanced motion.
    # So that grows only on its own evidence, which innovations of sea level never are.
    return std * (factor if role in VELOCITY and sees_currents else np.minimum(factor, 1))

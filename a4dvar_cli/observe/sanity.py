"""The last guard against a misread model or source: a background absurdly far from a whole kind."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import FREEZING_POINT
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe.kinds import KINDS, Kind
from a4dvar_cli.observe.table import Observations

# By quantity, a median innovation that no poor forecast reaches, and that wrong units exceed.
_ABSURD = {"temperature": 15.0, "salinity": 20.0, "speed": 2.0, "length": 3.0}
_ERRORS = 10.0  # an innovation within this many stated errors is one that the user expects
_ENOUGH = 5  # fewer observations may just be bad ones


def _is_thousandth(observed: Array, modelled: Array) -> bool:
    """Salinity in kg/kg, taken for practical salinity."""
    return bool(
        np.median(observed) > 1 and 500 < np.median(observed) / (np.median(modelled) or np.inf) < 2000
    )


def _is_absurd(kind: Kind, observed: Array, modelled: Array, error: Array) -> bool:
    distance = np.abs(observed - modelled)
    if np.median(distance / error) < _ERRORS:
        return False
    if kind.quantity == "salinity" and _is_thousandth(observed, modelled):
        return True
    impossible = not kind.lowest <= np.median(modelled) <= kind.highest
    return bool(np.median(distance) > _ABSURD[kind.quantity]) and (len(observed) >= _ENOUGH or impossible)


def _likely_cause(name: str, observed: Array, modelled: Array) -> str:
    quantity = KINDS[name].quantity
    if quantity == "temperature" and abs(np.median(modelled - observed) - FREEZING_POINT) < 30:
        return "The model's temperature seems to be in kelvin: state it with make-bec --units temp=K."
    if quantity == "salinity" and _is_thousandth(observed, modelled):
        return "The model's salinity seems to be in kg/kg: state it with make-bec --units salt=kg/kg."
    if name == "ssh" and np.std(modelled - observed) < abs(np.mean(modelled - observed)):
        return "The two seem to differ in datum: for tide gauges, use prep-obs --level-gauges."
    if quantity in ("speed", "length") and np.abs(modelled).mean() > 20 * np.abs(observed).mean():
        return "The model seems to write centimetres: state its units with make-bec --units."
    return "Check the units of both, and the variable, levels and dates that make-bec reports for the model."


def refuse_absurd_innovations(observations: Observations, innovation: Array, source: object) -> None:
    """`innovation` is observed minus background, and `source` names the background's run.

    A role of the user's has no known scale, and is not judged.
    """
    for name, kind in KINDS.items():
        if not (rows := observations.of_kind(name)).any():
            continue
        observed = observations.value[rows]
        modelled = observed - innovation[rows]
        if _is_absurd(kind, observed, modelled, observations.error[rows]):
            raise A4dvarError(
                f"{source}: the first guess is absurdly far from the {len(observed):,} {name} observations: "
                f"the median difference is {np.median(np.abs(innovation[rows])):.3g} {kind.units}, and its "
                f"own median {np.median(modelled):.3g}.\n{_likely_cause(name, observed, modelled)}\n"
                f"If the difference is real, give them a larger error with prep-obs --error {name}=NUMBER."
            )

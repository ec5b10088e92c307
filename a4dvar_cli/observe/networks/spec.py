"""An observing network as users type it: 'moorings u=0.02 v=0.02 count=6 depths=35m every=12h'."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from a4dvar_cli.core.quantities import DURATION_UNITS, LENGTH_UNITS, parse_quantity

LAYOUTS = ("points", "profiles", "moorings", "gauges", "tracks", "drifters")


@dataclass(frozen=True)
class Network:
    """Platforms of one layout, from one --sample."""

    layout: str
    errors: dict[str, float]  # of each kind that it observes
    count: int = 10
    depths: tuple[float, ...] = ()  # metres; none means the model's levels
    every: float | None = None  # seconds
    spacing: float | None = None  # metres along a track


def _positive(number: float) -> float:
    if not 0 < number < math.inf:
        raise ValueError("it must be positive")
    return number


_SETTINGS: dict[str, Callable[[str], Any]] = {
    "count": lambda text: _positive(int(text)),
    "depths": lambda text: tuple(parse_quantity(depth, LENGTH_UNITS) for depth in text.split(",")),
    "every": lambda text: _positive(parse_quantity(text, DURATION_UNITS)),
    "spacing": lambda text: _positive(parse_quantity(text, LENGTH_UNITS)),
}


def parse_network(text: str) -> Network:
    layout, *words = text.split() or [""]
    if layout.lower() not in LAYOUTS:
        raise ValueError(f"{text!r} does not start with one of {', '.join(LAYOUTS)}")
    settings, errors = {}, {}
    for word in words:
        name, _, value = word.partition("=")
        try:
            if name.lower() in _SETTINGS:
                settings[name.lower()] = _SETTINGS[name.lower()](value)
            else:
                errors[name] = _positive(float(value))
        except ValueError as error:
            keys = ", ".join(f"{key}=" for key in _SETTINGS)
            raise ValueError(f"{word!r}: {error}. After the layout come KIND=ERROR and {keys}") from None
    if not errors:
        raise ValueError(f"{text!r} observes nothing; add KIND=ERROR, such as temp=0.1")
    if "spacing" in settings and layout.lower() != "tracks":
        raise ValueError(f"{text!r}: only tracks have a spacing")
    return Network(layout.lower(), errors, **settings)

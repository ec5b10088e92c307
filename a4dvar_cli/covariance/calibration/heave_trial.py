"""Heave as a further source of error, which a calibration offers where there is altimetry.

B's vertical length cannot make a whole thermocline move as one. Without heave, altimetry would be
explained by errors of temperature and salinity that are several times too large.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import GRAVITY
from a4dvar_cli.covariance.calibration.fit import Prior
from a4dvar_cli.covariance.calibration.likelihood import ENDLESS, LogLinear, Term, Values
from a4dvar_cli.covariance.calibration.sample import Innovations
from a4dvar_cli.covariance.heave import Heave
from a4dvar_cli.covariance.settings import Stated
from a4dvar_cli.covariance.square_root import Covariance

_FEWEST_CELLS = 30  # with sea level; tide gauges cannot tell heave from the wind's set-up
_FIRST_SHARE = 0.35  # of the innovations' spread
_MOST_STRAIN = 0.3  # past which water would no longer move as the mode does
_LEAST_CORIOLIS = 1e-5  # 1/s, about where geostrophy fades
_SIZE = {"heave size": 1.0}


@dataclass(frozen=True, eq=False)
class HeaveTrial:
    covariance: Covariance
    heave: Heave
    strain: float  # its standard deviation before the fit
    points: Array  # at which sea level is observed

    @classmethod
    def offered(
        cls, covariance: Covariance, mean: State, stated: Stated, kinds: list[Innovations]
    ) -> "HeaveTrial | None":
        """None if it would add to a size, or stray from a length, that the user stated."""
        couplings, levels = covariance.couplings, [kind for kind in kinds if kind.role == "ssh"]
        is_stated = stated.length or stated.vertical_length or any(map(stated.fixes_size, couplings.density))
        points = np.concatenate([np.zeros(0, int), *(kind.point for kind in levels)])
        if is_stated or not couplings.sea_level or len(np.unique(points)) < _FEWEST_CELLS:
            return None
        heave = Heave.of(covariance.grid, mean, covariance.factors.density_slope)
        if not (level := float(np.sqrt(np.mean(heave.pressure.take(points) ** 2)))):
            return None
        spread = np.concatenate([kind.value - kind.value.mean() for kind in levels]).std()
        return (
            cls(covariance, heave, min(_FIRST_SHARE * spread / level, _MOST_STRAIN / 2), points)
            if spread
            else None
        )

    @property
    def prior(self) -> Prior:
        return Prior(1.0, -4, np.log(_MOST_STRAIN / self.strain))

    def terms(self, tile: Innovations, duration: LogLinear) -> list[Term]:
        grid, settings = self.covariance.grid, self.covariance.settings
        length = LogLinear(settings.length, {"length": 1, "heave length": 1})
        if tile.role in self.covariance.couplings.currents:
            coriolis = np.maximum(np.abs(grid.coriolis.take(tile.point % grid.dx.size)), _LEAST_CORIOLIS)
            speed = (
                GRAVITY * self.strain * self.heave.pressure.take(tile.point) / (coriolis * settings.length)
            )
            std = LogLinear(speed, _SIZE | {"length": -1, "heave length": -1})
            return [Term([std], length, ENDLESS, duration, "eddies", is_current=True)]
        if tile.role not in ("ssh", *self.heave.tracers):
            return []
        shape = self.heave.tracers.get(tile.role, self.heave.pressure).take(tile.point)
        return [
            Term([LogLinear(self.strain * shape, _SIZE)], length, ENDLESS, duration, settings.correlation)
        ]

    def _strain(self, values: Values) -> float:
        return float(LogLinear(self.strain, _SIZE).at(values))

    def sea_level(self, values: Values) -> float:
        """Its root mean square where that is observed."""
        return self._strain(values) * float(np.sqrt(np.mean(self.heave.pressure.take(self.points) ** 2)))

    def tracers(self, values: Values) -> State:
        """`Factors.heave`."""
        return {role: np.float32(self._strain(values)) * shape for role, shape in self.heave.tracers.items()}

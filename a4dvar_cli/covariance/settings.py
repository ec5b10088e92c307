"""The numbers and fields that define B, as bec.nc keeps them."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Grid

VELOCITY = ("u", "v")
DYNAMIC = (*VELOCITY, "ssh")
DENSITY = ("temp", "salt")


@dataclass(frozen=True)
class Settings:
    """Lengths are in metres."""

    control: tuple[str, ...]
    length: float
    unbalanced_length: float  # of u, v and ssh
    vertical_length: float
    beta: float
    weight: float = 1.0
    balance: str = "elliptic"
    correlation: str = "gaussian"
    boundary_taper: float = 0.0
    nondivergent: bool = True
    open_edges: tuple[str, ...] = ()  # if none is named, the edges that are wet


@dataclass(frozen=True, eq=False)
class Factors:
    """The fields of B^1/2 that are slow to derive, by controlled role."""

    std: State
    horizontal_norm: State
    vertical_norm: State
    density_slope: State  # relative change of density for a unit of temp or salt


def spans_depth(grid: Grid, role: str) -> bool:
    return len(grid.fields[role].wet) == grid.shape[0]


def rotates(grid: Grid) -> bool:
    return bool(np.isfinite(grid.coriolis).all() and grid.coriolis.any())


@dataclass(frozen=True)
class Couplings:
    """Which parts of the balance the controlled roles and the grid allow."""

    density: tuple[str, ...]  # the roles that make density
    sea_level: bool  # whether ssh follows density
    currents: tuple[str, ...]  # the roles that are geostrophic

    @classmethod
    def of(cls, grid: Grid, control: tuple[str, ...], balance: str) -> "Couplings":
        if balance == "none":
            return cls((), False, ())
        layered = grid.shape[0] > 1
        density = tuple(role for role in DENSITY if role in control and layered and spans_depth(grid, role))
        geostrophic = (density or "ssh" in control) and rotates(grid)
        # Each component needs a pressure gradient across it, which a section lacks for one of them.
        across = dict(zip(VELOCITY, grid.shape[1:], strict=True))
        currents = tuple(role for role in VELOCITY if role in control and geostrophic and across[role] > 1)
        sea_level = bool(density) and "ssh" in control
        return cls(density if sea_level or currents else (), sea_level, currents)

    @property
    def followers(self) -> tuple[str, ...]:
        """The roles that have a balanced part."""
        return (*self.currents, *(["ssh"] if self.sea_level else []))


def unbalanced_roles(grid: Grid, settings: Settings) -> tuple[str, ...]:
    """The roles that take beta and the unbalanced length. With no balance, all of u, v and ssh do."""
    followers = Couplings.of(grid, settings.control, settings.balance).followers
    return followers or tuple(role for role in DYNAMIC if role in settings.control)


def length_of(grid: Grid, settings: Settings, role: str) -> float:
    return settings.unbalanced_length if role in unbalanced_roles(grid, settings) else settings.length


def has_transport(grid: Grid, control: tuple[str, ...]) -> bool:
    """Whether both components of the velocity are controlled at every depth."""
    return all(role in control and spans_depth(grid, role) for role in VELOCITY)

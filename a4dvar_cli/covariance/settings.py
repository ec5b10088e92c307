"""The numbers and fields that define B, as bec.nc keeps them."""

from dataclasses import dataclass, field

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.core.grid import Grid

VELOCITY = ("u", "v")
DYNAMIC = (*VELOCITY, "ssh")
DENSITY = ("temp", "salt")
HEAVE = "ssh_scale2"  # the block of the control that drives it


@dataclass(frozen=True)
class Scale:
    """One scale of a correlation that is a sum of several."""

    length: float  # m
    vertical_length: float  # m
    share: float  # of the variance


@dataclass(frozen=True)
class CovarianceSettings:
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
    extra_scales: tuple[Scale, ...] = ()  # `length` has the share that these leave
    current_beta: float | None = None  # in place of beta, for u and v
    inertial_scales: tuple[
        Scale, ...
    ] = ()  # of currents that have a balanced part, beside the unbalanced length
    heave_scales: tuple[Scale, ...] = ()  # one at most, which has no share in the unbalanced sea level
    control_depths: tuple[float, ...] = ()  # at which tracers are correlated; if none, along the levels
    drift_width: float | None = None  # of the boxes whose drift in SST is left to the surface fluxes


@dataclass(frozen=True)
class Stated:
    """The settings that the user gave, which calibration leaves as they are."""

    std: tuple[str, ...] = ()  # roles
    weight: bool = False
    beta: bool = False
    length: bool = False  # an extra scale states this and the vertical length
    unbalanced_length: bool = False
    vertical_length: bool = False

    def fixes_size(self, role: str) -> bool:
        return self.weight or role in self.std

    def fixes_all(self, settings: CovarianceSettings) -> bool:
        return (
            all(self.fixes_size(role) for role in settings.control)
            and self.length
            and (self.unbalanced_length or not set(DYNAMIC) & set(settings.control))
            and (self.vertical_length or not settings.vertical_length)
        )


@dataclass(frozen=True, eq=False)
class Factors:
    """The fields of B^1/2 that are slow to derive, by controlled role."""

    std: State
    horizontal_norm: State  # this and the next are by block of the control
    vertical_norm: State
    density_slope: State  # relative change of density for a unit of temp or salt
    heave: State = field(default_factory=dict)  # the change of temp and salt for a unit of its block


def spans_depth(grid: Grid, role: str) -> bool:
    return len(grid.fields[role].wet) == grid.shape[0]


def rotates(grid: Grid) -> bool:
    return bool(np.isfinite(grid.coriolis).all() and grid.coriolis.any())


@dataclass(frozen=True)
class Couplings:
    """Which parts of the balance the controlled roles and the grid allow.

    Density leads, or sea level where there is none. The roles that get a balanced part are its followers.
    """

    density: tuple[str, ...]  # the roles that make density
    sea_level: bool  # whether ssh follows density
    currents: tuple[str, ...]  # the roles that are geostrophic

    @classmethod
    def of(cls, grid: Grid, control: tuple[str, ...], balance: str) -> "Couplings":
        grid = grid.whole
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


def unbalanced_roles(grid: Grid, settings: CovarianceSettings) -> tuple[str, ...]:
    """The roles that take beta and the unbalanced length. With no balance, all of u, v and ssh do."""
    followers = Couplings.of(grid, settings.control, settings.balance).followers
    return followers or tuple(role for role in DYNAMIC if role in settings.control)


def beta_of(grid: Grid, settings: CovarianceSettings, role: str) -> float:
    """The share of a role's standard deviation that follows no other role."""
    if role not in unbalanced_roles(grid, settings):
        return 1.0
    return settings.current_beta if role in VELOCITY and settings.current_beta is not None else settings.beta


def length_of(grid: Grid, settings: CovarianceSettings, role: str) -> float:
    return settings.unbalanced_length if role in unbalanced_roles(grid, settings) else settings.length


def scale_group(grid: Grid, settings: CovarianceSettings, role: str) -> str:
    """Which further scales a role has. One with a balanced part gets the extra ones through the balance."""
    couplings = Couplings.of(grid, settings.control, settings.balance)
    return "inertial" if role in couplings.currents else "heave" if role in couplings.followers else "extra"


def further_scales(settings: CovarianceSettings, group: str) -> tuple[Scale, ...]:
    return {
        "extra": settings.extra_scales,
        "inertial": settings.inertial_scales,
        "heave": settings.heave_scales,
    }[group]


def scales_of(grid: Grid, settings: CovarianceSettings, role: str) -> tuple[Scale, ...]:
    extra = further_scales(settings, scale_group(grid, settings, role))
    return (
        Scale(
            length_of(grid, settings, role), settings.vertical_length, 1 - sum(scale.share for scale in extra)
        ),
        *extra,
    )


def leading_scales(grid: Grid, settings: CovarianceSettings, role: str) -> tuple[Scale, ...]:
    """Those of most of a role's variance, which for a balanced sea level are the density's."""
    couplings = Couplings.of(grid, settings.control, settings.balance)
    return scales_of(grid, settings, couplings.density[0] if role == "ssh" and couplings.sea_level else role)


def control_blocks(grid: Grid, settings: CovarianceSettings) -> dict[str, dict[str, Scale]]:
    """Each controlled role's blocks of the control, one a scale. The first has the role's own name."""
    return {
        role: {
            f"{role}_scale{n + 1}" if n else role: scale
            for n, scale in enumerate(scales_of(grid, settings, role))
        }
        for role in settings.control
    }


def control_space(grid: Grid, settings: CovarianceSettings) -> ControlSpace:
    """The first scales come first, so with one scale the control is laid out as the packed state is."""
    blocks = control_blocks(grid, settings)
    sizes = {role: int(np.count_nonzero(grid.band.owned(grid.fields[role].wet))) for role in blocks}
    return ControlSpace(
        sizes | {name: sizes[role] for role, names in blocks.items() for name in list(names)[1:]}
    )


def has_transport(grid: Grid, control: tuple[str, ...]) -> bool:
    """Whether both components of the velocity are controlled at every depth."""
    return all(role in control and spans_depth(grid, role) for role in VELOCITY)

"""Which parts of the physics a model's grid and output allow."""

from dataclasses import dataclass

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.settings import DENSITY, VELOCITY, rotates, spans_depth


@dataclass(frozen=True)
class Parts:
    tracers: tuple[str, ...]  # the roles that are advected and mixed
    density: tuple[str, ...]  # those of them that make density
    advection: bool
    dynamics: bool  # momentum, continuity and the free surface
    steric: bool  # sea level from density alone, in place of the dynamics

    @classmethod
    def of(cls, grid: Grid, written: dict[str, int], dynamics: bool = True) -> "Parts":
        whole = [
            role for role in grid.fields if spans_depth(grid, role) and grid.band.any(grid.fields[role].wet)
        ]
        tracers = tuple(role for role in whole if role not in (*VELOCITY, "ssh"))
        layered = grid.shape[0] > 1
        density = tuple(role for role in DENSITY if role in tracers and layered)
        currents = all(role in whole for role in VELOCITY)
        dynamics = dynamics and currents and layered and rotates(grid)
        advection = currents and all(role in written for role in VELOCITY) and bool(tracers or dynamics)
        return cls(
            tracers, density, advection, dynamics, bool(density) and "ssh" in grid.fields and not dynamics
        )

    @property
    def names(self) -> list[str]:
        """For the summary."""
        used = {
            "advection": self.advection,
            "mixing": self.density,
            "steric sea level": self.steric,
            "rotation and waves": self.dynamics,
        }
        return [name for name, present in used.items() if present]

    @property
    def missing(self) -> list[str]:
        """What is left out, each with what it needs."""
        needs = {
            "advection (u and v in the output)": self.advection,
            "mixing (temp or salt on several levels)": self.density,
            "rotation and waves (u and v on several levels, and a Coriolis parameter)": self.dynamics,
        }
        return [name for name, present in needs.items() if not present]

    def roles(self, grid: Grid) -> list[str]:
        """Those that the physics changes."""
        level = ["ssh"] if "ssh" in grid.fields and (self.dynamics or self.steric) else []
        return [*self.tracers, *(VELOCITY if self.dynamics else ()), *level]

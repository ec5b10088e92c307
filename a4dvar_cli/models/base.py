"""What a built-in model declares, so that one command can run any of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from a4dvar_cli.arrays import Array

Fields = dict[str, Array]  # (y, x) values by variable name


@dataclass(frozen=True)
class Variable:
    """A field's NetCDF attributes and dimensions."""

    long_name: str
    units: str
    dims: tuple[str, str] = ("y", "x")
    standard_name: str = ""


@dataclass(frozen=True)
class Intermediate:
    """A state within a time step, between which and the step's ends a factor can be retrieved."""

    elapsed: float  # the share of the step at which it is dated
    needs_central: bool = False


@dataclass(frozen=True)
class Parameters:
    """What the command line may change in a model's equations."""

    step: float  # s
    viscosity: float  # m2/s
    forced: bool = False  # whether the wind blows
    wind: float | None = None  # its stress in m2/s2, if the model has a wind
    wind_waves: float | None = None  # of its pattern across the basin


@dataclass(frozen=True)
class BuiltIn:
    """One built-in model: its grid, variables, defaults and time stepping."""

    title: str
    axes: dict[str, Array]  # metres, by dimension
    state: dict[str, Variable]  # what a run starts from
    defaults: Parameters
    duration: float  # s, the default length of a run
    every: float  # s, the default time between records
    first_state: Callable[[int], Fields]  # where a spin-up starts, from a seed
    # From a state, the fields at the start and after every so many steps, without end.
    records: Callable[[Fields, Parameters, int], Iterator[Fields]]
    extras: dict[str, Variable] = field(default_factory=dict)  # what its records hold besides the state
    walled: bool = False  # files have a rim of land that the fields lack
    intermediates: dict[str, Intermediate] = field(default_factory=dict)
    # Those states within the step that starts from a state, given a central run's state at that time.
    intermediate: Callable[[Fields, Fields, Parameters], dict[str, Fields]] = lambda *_: {}

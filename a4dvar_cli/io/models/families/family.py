"""What sets a model family's files apart from plain CF ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.variables import ModelFile, Sources, Variable

if TYPE_CHECKING:
    from a4dvar_cli.io.models.columns import Columns

Names = tuple[str, ...]
PositionNames = dict[str, tuple[tuple[str, str], ...]]
# Reads the first of some variables that exists, as (level, y, x) on the tracer points.
StaticReader = Callable[..., Array | None]


@dataclass(frozen=True)
class Family:
    """Tables are keyed by role, or by the points t, u and v. Names come in order of preference."""

    name: str
    recognises: Callable[[Sources], bool]

    # Variables
    names: dict[str, Names] = field(default_factory=dict)
    surface_names: dict[str, Names] = field(default_factory=dict)  # the top level, stored alone
    layer_thickness: Names = ()  # of a model whose layers move
    layer_transports: Names = ()  # among `names`, those that hold a velocity times its layer's thickness
    transport_thickness: Names = ()  # whose mean is that thickness
    ice_load: Names = ()  # masses per area that are known to press sea level down
    sea_ice: Names = ()  # signs of a load that may do so
    free_of_load: Names = ()  # sea levels that the model has corrected for it

    # Grid
    position_names: Callable[[Sources], PositionNames] = lambda sources: {}
    nominal_axes: bool = False  # 1-D longitudes and latitudes are written for curvilinear grids too
    masks: dict[str, Names] = field(default_factory=dict)  # positive in the water
    flooding_mask: Names = ()  # changes from record to record
    cell_sizes: Callable[[StaticReader], tuple[Array | None, Array | None]] = lambda read: (None, None)
    angle: Names = ()  # radians
    coriolis: Names = ()
    side: int = 0  # see `layout.Span`
    always_staggered: bool = False  # even where a file gives velocities the tracers' positions
    periodic: Callable[[Sources], str] = lambda sources: ""
    # The (y, x) cells on an open boundary, or None if the files do not tell open edges from walls.
    open_boundary: Callable[[Sources, StaticReader, tuple[int, int]], Mask | None] = lambda *_: None
    periodic_copies: int | None = None
    bottom_first: bool = False
    water_levels: Callable[[Sources, int], int] | None = None  # of those stored, where one may be padding
    # The depths of so many levels, or None to leave them to CF.
    columns: Callable[[Sources, StaticReader, int, ModelHints], "Columns | None"] = lambda *_: None
    bathymetry: Names = ()
    grid_file: str = "a file that holds them"

    # Time
    time_names: Names = ()
    mean_span: Callable[[ModelFile], float | None] = lambda file: None  # None for snapshots; 0 if unstated
    may_be_means: Names = ()  # written alike as snapshots and as means

    # Restarts
    time_levels: tuple[Names, ...] = ()  # groups of variables that all take the same increment
    # By key of `followers.RELATIONS`, then by the role whose points they share.
    followers: dict[str, dict[str, Names]] = field(default_factory=dict)
    follower_weight: Callable[[Variable], float] = lambda variable: 1.0  # a factor on its change
    current_level: Callable[[Variable, int], int] = lambda variable, record: 0
    earlier_records: Callable[[ModelFile, int], list[int]] = lambda file, record: []  # read with the latest

"""What sets a model family's files apart from plain CF ones."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from a4dvar_cli.arrays import Array, Mask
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
    columns: Callable[[Sources, StaticReader, int], "Columns | None"] = lambda sources, read, count: None
    grid_file: str = "a file that holds them"

    # Time
    time_names: Names = ()
    mean_span: Callable[[ModelFile], float | None] = lambda file: None  # None for snapshots; 0 if unstated

    # Restarts
    time_levels: tuple[Names, ...] = ()  # groups of variables that all take the same increment
    depth_means: dict[str, Names] = field(default_factory=dict)
    transports: dict[str, Names] = field(default_factory=dict)  # velocity times depth
    fluxes: dict[str, Names] = field(default_factory=dict)  # velocity times the area of a face
    stretched: Names = ()  # thicknesses that share out a change of sea level
    current_level: Callable[[Variable, int], int] = lambda variable, record: 0
    earlier_records: Callable[[ModelFile, int], list[int]] = lambda file, record: []  # read with the latest
    tile_joiner: str = "the model's own tool"

"""ROMS, from Rutgers or UCLA, and CROCO."""

import logging
import re

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns, s_depths, terrain_following, under_ice
from a4dvar_cli.io.models.families.family import Family, PositionNames, StaticReader
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.variables import ModelFile, Sources, Variable

log = logging.getLogger(__name__)

_BACK_STEP = 1 - 0.21 / 2.05  # DU_avg_bak is DU_avg1 less 0.21 / 2.05 of DU_avg2 (step2d_FB.F)


def _position_names(sources: Sources) -> PositionNames:
    flags = (
        file.dataset["spherical"][...] for file in sources.files if "spherical" in file.dataset.variables
    )
    flat = any(np.ravel(flag)[0] in (0, b"F", b"f") for flag in flags)
    kinds = [("x", "y")] if flat else [("lon", "lat"), ("x", "y")]
    points = {"t": "rho", "u": "u", "v": "v"}
    return {key: tuple((f"{x}_{end}", f"{y}_{end}") for x, y in kinds) for key, end in points.items()}


def _cell_sizes(read: StaticReader) -> tuple[Array | None, Array | None]:
    pm, pn = read("pm"), read("pn")
    with np.errstate(divide="ignore"):
        return (None, None) if pm is None or pn is None else (1 / pm, 1 / pn)


def _options(sources: Sources) -> str:
    """The C-preprocessor options, under the names of Rutgers, CROCO and UCLA."""
    return " ".join(
        file.text(name) for file in sources.files for name in ("CPP_options", "CPP-options", "CPPS")
    )


def _transform(sources: Sources, critical: float, floor: Array, hints: ModelHints) -> int:
    """Files from before the second transform do not name theirs, nor do UCLA's, which have no other."""
    if stated := hints.vtransform or sources.number("Vtransform"):
        return round(stated)
    levels = sources.find("s_rho")
    new = any(file.text("VertCoordType") == "NEW" for file in sources.files)
    ucla = sources.has("CPPS", "roms_tools_version") or not (sources.has("sc_r") or sources.find("Cs_r"))
    if new or ucla or (levels and levels.text("standard_name").endswith("g2")):
        return 2
    if levels and levels.text("standard_name").endswith("g1"):
        return 1
    transform = 2 if critical > np.nanmin(floor) else 1  # the first needs hc to be at most the least depth
    log.warning(
        f"{sources.files[0].path}: no file names the Vtransform, and {transform} is taken. "
        f"Settle it with {setting('vtransform', '1|2')}."
    )
    return transform


def _ice_draft(sources: Sources, read: StaticReader) -> Array | float:
    """A grid file may hold zice that the run was not built to use."""
    draft, options = read("zice"), _options(sources)
    return (
        0.0
        if draft is None or (options.strip() and "ICESHELF" not in options)
        else np.abs(np.nan_to_num(draft))
    )


def _columns(sources: Sources, read: StaticReader, count: int, hints: ModelHints) -> Columns | None:
    if all(file.sizes.get("s_rho") != count for file in sources.files):  # interpolated to depths
        return None
    floor, critical, curve = read("h"), sources.number("hc"), sources.numbers("Cs_r", "Cs_rho")
    if floor is None or critical is None or curve is None or len(curve) != count:
        lacking = "h" if floor is None else "hc" if critical is None else f"Cs_r of {count} levels"
        raise A4dvarError(
            f"{sources.files[0].path}: the depths of the s-levels need {lacking}, which no file holds.\n"
            "Add the grid file, or a history file of the same run, with --grid FILE."
        )
    s = sources.numbers("sc_r", "s_rho")
    if s is None or len(s) != count or s.max() > 0:
        s = (np.arange(count) + 0.5) / count - 1
    # Under an ice shelf the levels share the water between its base and the bed (set_depth.F).
    transform, draft = _transform(sources, critical, floor, hints), _ice_draft(sources, read)
    water = floor - draft
    top_first = np.argsort(-s)
    centres = s_depths(transform, s[top_first], curve[top_first], critical, water)
    edges, edge_curve = None, sources.numbers("Cs_w")
    if edge_curve is not None and len(edge_curve) > count:
        s_edges = np.linspace(0, -1, len(edge_curve))
        if s.max() < s_edges[1]:
            raise A4dvarError(
                f"{sources.files[0].path}: the {count} s-levels kept lack the top one.\n"
                "Use whole columns, or leave out each 3-D role with --var ROLE=none."
            )
        edges = s_depths(transform, s_edges, np.sort(edge_curve)[::-1], critical, water)[: count + 1]
    description = f"s-levels (Vtransform {transform}, hc {critical:g} m)"
    return under_ice(terrain_following(centres, edges, water, description), draft)


def _periodic(sources: Sources) -> str:
    """From the table of boundary conditions (west, south, east, north), or the older options."""
    text = " ".join([*(file.text("NLM_LBC") for file in sources.files), _options(sources)])
    patterns = {"x": r"zeta:\s+Per|EW_PERIODIC", "y": r"zeta:\s+\w+\s+Per|NS_PERIODIC"}
    return "".join(axis for axis, pattern in patterns.items() if re.search(pattern, text))


def _open_boundary(sources: Sources, read: StaticReader, shape: tuple[int, int]) -> Mask | None:
    """From ROMS's table of boundary conditions, or the OBC options of CROCO and UCLA."""
    table = " ".join(file.text("NLM_LBC") for file in sources.files)
    options = _options(sources)
    if row := re.search(r"ubar:((?:\s+\w+){4})", table):
        is_open = [kind not in ("Clo", "Per") for kind in row[1].split()]
    elif re.search(r"\bOBC_(WEST|SOUTH|EAST|NORTH)\b", options):
        is_open = [
            bool(re.search(rf"\bOBC_{edge}\b", options)) for edge in ("WEST", "SOUTH", "EAST", "NORTH")
        ]
    else:
        return None
    cells = np.zeros(shape, bool)
    for line, wanted in zip((cells[:, 0], cells[0], cells[:, -1], cells[-1]), is_open, strict=True):
        line |= wanted
    return cells


def _mean_span(file: ModelFile) -> float | None:
    if "average" not in file.text("type").lower():
        return None
    own = Sources([file])
    return (own.number("nAVG", "navg") or 0) * (own.number("dt") or 0)


def _current_level(variable: Variable, record: int) -> int:
    """A perfect restart holds every time level, and says which one is now."""
    pointer = variable.file.find("kstp" if "three" in variable.dims else "nrhs", "nstp")
    return max(int(pointer.raw(record if pointer.dims else ...)) - 1, 0) if pointer else 0


def _earlier_records(file: ModelFile, record: int) -> list[int]:
    """CROCO's exact restart is two records, one step apart."""
    if not (counters := file.find("time_step")) or len(counters.dims) != 2:
        return []
    steps = counters.raw()[:, 0]
    return np.flatnonzero(steps == steps[record] - 1).tolist()


FAMILY = Family(
    "ROMS or CROCO",
    recognises=lambda sources: sources.has("xi_rho", "eta_rho"),
    names={"temp": ("temp",), "salt": ("salt",), "u": ("u",), "v": ("v",), "ssh": ("zeta",)},
    surface_names={role: (f"{role}_sur",) for role in ("temp", "salt", "u", "v")},
    position_names=_position_names,
    masks={"t": ("mask_rho",), "u": ("mask_u",), "v": ("mask_v",)},
    flooding_mask=("wetdry_mask_rho",),
    cell_sizes=_cell_sizes,
    angle=("angle",),
    coriolis=("f",),
    periodic=_periodic,
    open_boundary=_open_boundary,
    periodic_copies=2,
    bottom_first=True,
    columns=_columns,
    grid_file="the grid file",
    time_names=("ocean_time", "scrum_time"),
    mean_span=_mean_span,
    followers={
        "depth mean": {"u": ("ubar",), "v": ("vbar",)},
        # UCLA ROMS's exact restart, whose first step takes its depth-integrated flow from these.
        "column flux": {"u": ("DU_avg1", "DU_avg2", "DU_avg_bak"), "v": ("DV_avg1", "DV_avg2", "DV_avg_bak")},
    },
    follower_weight=lambda variable: _BACK_STEP if variable.name.endswith("_avg_bak") else 1.0,
    current_level=_current_level,
    earlier_records=_earlier_records,
)

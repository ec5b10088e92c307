"""GETM, as pygetm writes it."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns
from a4dvar_cli.io.models.families.family import Family, StaticReader
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.variables import Sources

log = logging.getLogger(__name__)

_BOUNDARY = 2  # in maskt, a wet cell whose values are prescribed
_DRIFT = 0.01  # of the water depth; sigma levels keep their share of it to rounding


def _recognises(sources: Sources) -> bool:
    named = any(file.text("source").startswith("pygetm") for file in sources.files)
    return named or (sources.has("xt") and sources.has("zct", "zint", "hnt", "lont"))


def _shares(centres: Array, surface: Array) -> tuple[Array, Array]:
    """Each interface's share of the water depth, top first, and the height of the bed.

    A centre lies halfway between its interfaces, which gives each from the one above.
    """
    edges = [surface[0]]
    for centre in centres:
        edges.append(2 * centre - edges[-1])
    with np.errstate(invalid="ignore", divide="ignore"):
        return (surface - edges) / (surface - edges[-1]), edges[-1][None]


def _columns(sources: Sources, read: StaticReader, count: int, hints: ModelHints) -> Columns | None:
    """zct holds heights above the datum, which rise and fall with the tide. These are the depths at rest."""
    holder = next((file for file in sources.files if file.find("zct") and file.find("zt")), None)
    if holder is None:
        return None
    first, last = ([read(name, among=Sources([holder]), record=n) for name in ("zct", "zt")] for n in (0, -1))
    if first[0] is None or len(first[0]) != count:
        return None
    if np.isnan(first[0]).all():
        raise A4dvarError(
            f"{holder.path}: the first record is empty, as that of GETM's time means is.\n"
            "Write means with save_initial=False, or cut that record with `ncks -d time,1, IN OUT`."
        )
    (shares, bed), (later, _) = _shares(*first), _shares(*last)  # type: ignore[arg-type]
    if np.nanmax(np.abs(later - shares), initial=0) > _DRIFT:
        log.warning(f"{holder.path}: the layers move, and are held still here. Add hnt to GETM's output.")
    edges = -bed * shares
    return Columns((edges[1:] + edges[:-1]) / 2, np.diff(edges, axis=0), "layers from 'zct'", -bed)


def _open_boundary(sources: Sources, read: StaticReader, shape: tuple[int, int]) -> Mask | None:
    mask = read("maskt")
    return None if mask is None else mask[0] == _BOUNDARY


FAMILY = Family(
    "GETM",
    recognises=_recognises,
    names={"temp": ("temp",), "salt": ("salt",), "u": ("uk", "pk"), "v": ("vk", "qk"), "ssh": ("zt",)},
    layer_thickness=("hnt",),
    layer_transports=("pk", "qk"),
    # Velocities are half a step behind the tracers, between these two.
    transport_thickness=("hnt", "hot"),
    masks={"t": ("maskt",)},
    cell_sizes=lambda read: (read("dxt"), read("dyt")),
    coriolis=("cort",),
    open_boundary=_open_boundary,
    bottom_first=True,
    columns=_columns,
    bathymetry=("Ht",),
    # A 3-D run restarts from zint, and not from zt.
    time_levels=(("zt", "zot", "zint", "ziot"),),
    followers={"transport": {"u": ("U", "Ui"), "v": ("V", "Vi")}, "thickness": {"ssh": ("hnt", "hot")}},
)

"""Telling tiles that were left out as land from tiles that are lost."""

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.tiles.tiled_file import TiledFile
from a4dvar_cli.io.models.variables import Sources

_IF_LAND = " If the model leaves those out as land, give make-bec a whole file with the mask, by --grid FILE."


def _gaps(layout: Layout) -> Mask:
    """The grid's (y, x) points that no tile of the variable holds."""
    file, plane = layout.variable.file, (layout.axes["y"], layout.axes["x"])
    if not isinstance(file, TiledFile) or not file.mosaic.sizes.keys() >= set(plane):
        return np.zeros(layout.shape[1:], bool)
    rows, columns = layout.maps[1].sources, layout.maps[2].sources
    return file.mosaic.gaps(plane)[rows][:, columns] & (rows >= 0)[:, None] & (columns >= 0)


def refuse_gaps_in_water(layout: Layout, wet: Mask) -> None:
    file = layout.variable.file
    if isinstance(file, TiledFile) and (_gaps(layout) & wet.any(axis=0)).any():
        raise file.mosaic.lacks(file.mosaic.absent)


def refuse_lost_tiles(sources: Sources, frame: Frame, wet: Mask, mask: tuple[Layout, Mask] | None) -> None:
    """While the land is still being found: `wet` lacks the gaps, and `mask` is a stated one with its water.

    Where no mask reaches, the coast decides, as a model leaves out no tile with water in its halo.
    """
    water = np.pad(wet.any(axis=0), 1)
    coast = water[:-2, 1:-1] | water[2:, 1:-1] | water[1:-1, :-2] | water[1:-1, 2:]
    suspect = np.where(_gaps(mask[0]), coast, mask[1].any(axis=0)) if mask else coast
    for file in sources.files:
        if isinstance(file, TiledFile) and file.mosaic.absent:
            centred = (v for v in file.variables.values() if v.shape[-2:] == wet.shape[1:])
            if (variable := next(centred, None)) and (
                _gaps(frame.fit(variable, static=True)) & suspect
            ).any():
                raise file.mosaic.lacks(file.mosaic.absent, _IF_LAND)

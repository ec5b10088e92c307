"""eigen-bec: from bec.nc to modes.nc."""

import logging
from pathlib import Path

import numpy as np

from a4dvar_cli.core import limits
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.modes import write_modes
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting

log = logging.getLogger(__name__)

PATTERN_VALUES = 2_000_000_000  # 8 GB


def eigen_bec(bec: Path, output: Path, count: int) -> None:
    limits.refuse_above(limits.MODES, count, "--count", "modes", "Ask for fewer: a few hundred are plenty.")
    refuse_overwriting([output], [bec])
    background = read_bec(bec)
    from a4dvar_cli.covariance.eigen import MOST_PATTERNS, leading_modes

    values = min(count, MOST_PATTERNS) * background.grid.dx.size
    limits.refuse_above(
        PATTERN_VALUES, values, bec, "values of horizontal patterns", "Pass a smaller --count."
    )
    modes = leading_modes(background.grid, background.settings, min(count, background.packing.size))
    write_modes(output, modes, background)
    shares = zip(background.settings.control, np.bincount(modes.role), strict=False)
    roles = ", ".join(f"{role} {number:,}" for role, number in shares if number)
    log.info(f"{modes.count:,} modes ({roles}), from {len(modes.patterns):,} horizontal patterns")
    log.info(f"the last has {modes.variance[-1]:.2g} of the first's variance")
    if modes.count < count:
        log.info(f"{count:,} were asked for, but no more independent ones were found on this grid")

"""World Ocean Database and IQuOD casts, as ragged arrays or one cast a file. Flag 0 means accepted."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.place import Coordinate, find_place
from a4dvar_cli.io.observations.samples import Samples, row_sizes
from a4dvar_cli.io.observations.scales import FLAGGED
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS
from a4dvar_cli.observe.table import Observations


def recognises(source: Source) -> bool:
    return source.has("wod_unique_cast", "z")


def _match_depths(samples: Samples) -> None:
    """Each variable has its own sample dimension, which skips the casts that did not measure it."""
    source = samples.source
    if (counts := source.find(f"{samples.variable.name}_row_size")) is None:
        return
    own, depths = row_sizes(counts), row_sizes(source.need("z_row_size"))
    if ((own > 0) & (own != depths)).any():
        raise source.error(f"'{counts.name}' disagrees with 'z_row_size'", "Download the file again.")
    shift = (np.cumsum(depths) - depths) - (np.cumsum(own) - own)
    element = samples.indices[samples.variable.dimensions[0]]
    samples.indices[source.need("z").dimensions[0]] = element + shift[samples.indices[counts.dimensions[0]]]


def _flagged(samples: Samples, name: str) -> Mask:
    flagged = np.array(False)
    for suffix in ("WODflag", "IQUODflag", "WODprofileflag"):
        if (flags := samples.find(f"{name}_{suffix}")) is not None:
            # A file that uses the scale on which 1 and 2 are good says so in flag_meanings.
            on_ocean_scale = "good" in str(getattr(flags, "flag_meanings", ""))
            flagged = flagged | (samples.numbers(flags) > (2 if on_ocean_scale else 0))
    return flagged


def _depth(samples: Samples, _latitude: Array) -> Coordinate:
    return samples.measure(samples.source.need("z"), "length"), _flagged(samples, "z")


def read(source: Source) -> Iterator[Observations]:
    for name, kind in (("Temperature", "temp_insitu"), ("Salinity", "salt")):
        if (variable := source.find(name)) is not None:
            samples, quantity = Samples(source, variable), KINDS[kind].quantity
            _match_depths(samples)
            values = samples.measure(variable, quantity), {FLAGGED: _flagged(samples, name)}
            noise = samples.optional(quantity, f"{name}_uncertainty")
            yield gather(samples, kind, values, find_place(samples, _depth), noise=noise)

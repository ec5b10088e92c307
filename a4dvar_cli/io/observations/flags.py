"""The source's own quality flags, on whichever scale it uses."""

import logging
import re
from collections.abc import Iterable

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations.intake import FLAGGED
from a4dvar_cli.io.observations.samples import Samples

log = logging.getLogger(__name__)

# Verdicts, in the order in which one overrules another.
UNFLAGGED, UNCHECKED, GOOD, INTERPOLATED, BAD = range(5)

# The scale that Argo, OceanSITES, GTSPP, IMOS and SeaDataNet share. 5 is a changed value, 7 a nominal one.
_OCEAN_SCALE = {0: UNCHECKED, 1: GOOD, 2: GOOD, 5: GOOD, 7: GOOD, 8: INTERPOLATED}
_MEANINGS = {
    "no_?qc|not_?(eval|checked|calibrated|applied)|no_quality|unknown|unchecked": UNCHECKED,
    "interpolat|estimated": INTERPOLATED,
    "bad|fail|suspect|question|doubt|missing|invalid|incorrect|not_good|unaccept|reject": BAD,
    "good|pass|accept|nominal|changed|modified|adjusted|valid|correct|no_problem|best|^ok$|replicate": GOOD,
}
_SUFFIXES = ("_qc", "_quality_control", "_quality_flag", "_qc_agg", "_qc_flag", "_flag", "_seadatanet_qc")


def _meaning(words: str) -> int | None:
    return next((verdict for pattern, verdict in _MEANINGS.items() if re.search(pattern, words)), None)


def codes(samples: Samples, flags: netCDF4.Variable) -> Array:
    """The flags as numbers, NaN where there is none. A letter is beyond any scale's digits."""
    if not cf_values.is_text(flags):
        return samples.numbers(flags)
    letters = cf_values.characters(flags, samples.part(flags)).astype("S1").view(np.uint8)
    return samples.spread(flags, np.where(letters > ord(" "), letters - float(ord("0")), np.nan))


def _scale(flags: netCDF4.Variable) -> dict[int, int]:
    values = cf_values.numeric_attribute(flags, "flag_values").astype(int).tolist()
    verdicts = [_meaning(words) for words in cf_values.text_attribute(flags, "flag_meanings").split()]
    if cf_values.is_text(flags):
        values = [value - ord("0") if value >= ord("0") else value for value in values]
    if len(values) == len(verdicts) and GOOD in verdicts:
        return {value: verdict or BAD for value, verdict in zip(values, verdicts, strict=True)}
    as_ascii = {code + ord("0"): verdict for code, verdict in _OCEAN_SCALE.items()}
    return _OCEAN_SCALE | as_ascii


def marked(samples: Samples, flags: netCDF4.Variable, pattern: str) -> Mask:
    """Where a flag or a bit is set whose entry in flag_meanings matches."""
    meanings = cf_values.text_attribute(flags, "flag_meanings").split()
    found = np.nan_to_num(codes(samples, flags), nan=0).astype(np.int64)
    bits = cf_values.numeric_attribute(flags, "flag_masks").astype(np.int64)
    values = bits if bits.size else cf_values.numeric_attribute(flags, "flag_values")
    chosen = [int(value) for value, words in zip(values, meanings, strict=False) if re.search(pattern, words)]
    return found & np.bitwise_or.reduce([0, *chosen]) != 0 if bits.size else np.isin(found, chosen)


def _verdict_of(samples: Samples, flags: netCDF4.Variable) -> Array:
    if cf_values.numeric_attribute(flags, "flag_masks").size:
        return np.where(marked(samples, flags, "bad|fail|invalid"), BAD, UNFLAGGED)
    found = codes(samples, flags)
    verdicts = np.where(np.isnan(found), UNFLAGGED, BAD).astype(np.int8)
    for code, meaning in _scale(flags).items():
        verdicts[found == code] = meaning
    return verdicts


def verdict(samples: Samples, names: Iterable[str]) -> Array:
    """The gravest verdict of those of these flag variables that the file has."""
    gravest = np.array(UNFLAGGED, np.int8)
    for name in dict.fromkeys(name.lower() for name in names):
        if (flags := samples.find(name)) is not None:
            gravest = np.maximum(gravest, _verdict_of(samples, flags))
    return gravest


def flag_names(variable: netCDF4.Variable) -> list[str]:
    """The names that its quality flags may have: those it lists as ancillary, and the customary ones."""
    listed = re.split(r"[\s,]+", cf_values.text_attribute(variable, "ancillary_variables"))
    named = [name for name in listed if re.search("qc|flag|quality|qartod", name) and "qc_tests" not in name]
    return named + [variable.name + suffix for suffix in _SUFFIXES]


def reasons(samples: Samples, verdicts: Array, value: Array) -> dict[str, Mask]:
    """Why values are dropped. Unchecked ones are kept only where the source has checked none."""
    rejected = {FLAGGED: verdicts == BAD, "interpolated by the source": verdicts == INTERPOLATED}
    present = np.isfinite(value)
    if ((verdicts == GOOD) & present).any():
        rejected["not checked by the source"] = verdicts == UNCHECKED
    elif ((verdicts == UNCHECKED) & present).any():
        log.warning("%s: the source has not checked '%s'.", samples.source.path, samples.variable.name)
    return rejected

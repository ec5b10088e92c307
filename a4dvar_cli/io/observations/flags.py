"""Finding a NetCDF variable's quality flags, and the scale that they are on."""

import re
from collections.abc import Iterable

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import scales
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import BAD, GOOD, UNFLAGGED

_QARTOD_TEST = "spike|gross|range|flat|line|rate|of|change|climatolog(y|ical)|test"
# Flags that judge every value of their record.
_OF_THE_RECORD = ("qc", "flag", "qc_flag", "qcflag", "quality_flag", "quality_level", "primary_flag_qc")
_DESCRIPTIONS = ("standard_name", "long_name", "conventions", "quality_control_conventions")
_ZERO = ord("0")


def codes(samples: Samples, flags: netCDF4.Variable) -> Array:
    """The flags as numbers, NaN where there is none. A letter is beyond any scale's digits."""
    if not cf_values.is_text(flags):
        return samples.numbers(flags)
    letters = cf_values.characters(flags, samples.part(flags)).astype("S1").view(np.uint8)
    return samples.spread(flags, np.where(letters > ord(" "), letters - float(_ZERO), np.nan))


def _own_scale(flags: netCDF4.Variable) -> scales.Scale | None:
    """The one that its flag_meanings spell out. It has no good code if they are not understood."""
    values = cf_values.numeric_attribute(flags, "flag_values").astype(int).tolist()
    meanings = cf_values.text_attribute(flags, "flag_meanings").split()
    if not meanings or len(values) != len(meanings):
        return None
    if cf_values.is_text(flags):
        values = [value - _ZERO if value >= _ZERO else value for value in values]
    return {code: scales.verdict_of_words(words) or BAD for code, words in zip(values, meanings, strict=True)}


def _scale(samples: Samples, flags: netCDF4.Variable, found: Array) -> scales.Scale:
    options, own = samples.source.options, _own_scale(flags)
    texts = (flags.name, *(cf_values.text_attribute(flags, name) for name in _DESCRIPTIONS))
    named = scales.scale_named(" ".join(texts))
    if own and GOOD in own.values() and named != "ghrsst":
        return own
    if not (name := named or options.flag_scale) and (own or scales.could_be_yes_or_no(flags.name, found)):
        cause = "looks like a quality flag, and does not say which of its codes are good"
        raise cf_values.variable_error(flags, cause, scales.ASK_FOR_SCALE.format(flags.name))
    scale = scales.scale_called(name or "argo", options.sst_quality)
    return scale | {code + _ZERO: verdict for code, verdict in scale.items()}  # digits stored as bytes


def marked(samples: Samples, flags: netCDF4.Variable, pattern: str) -> Mask:
    """Where a flag or a bit is set whose entry in flag_meanings matches."""
    meanings = cf_values.text_attribute(flags, "flag_meanings").split()
    found = np.nan_to_num(codes(samples, flags), nan=0).astype(np.int64)
    bits = cf_values.numeric_attribute(flags, "flag_masks").astype(np.int64)
    values = bits if bits.size else cf_values.numeric_attribute(flags, "flag_values")
    chosen = [int(value) for value, words in zip(values, meanings, strict=False) if re.search(pattern, words)]
    return found & np.bitwise_or.reduce([0, *chosen]) != 0 if bits.size else np.isin(found, chosen)


def any_bit(samples: Samples, flags: netCDF4.Variable, bits: int = -1) -> Mask:
    """Where one of these bits is set, or the flag is missing."""
    return np.nan_to_num(samples.numbers(flags), nan=-1).astype(np.int64) & bits != 0


def _verdict_of(samples: Samples, flags: netCDF4.Variable) -> Array:
    if cf_values.numeric_attribute(flags, "flag_masks").size:
        return np.where(marked(samples, flags, "bad|fail|invalid"), BAD, UNFLAGGED)
    found = codes(samples, flags)
    return scales.verdicts_on(_scale(samples, flags, found), found)


def verdict(samples: Samples, names: Iterable[str]) -> Array:
    """The gravest verdict of those of these flag variables that the file has."""
    gravest = np.array(UNFLAGGED, np.int8)
    for name in dict.fromkeys(name.lower() for name in names):
        if (flags := samples.find(name)) is not None:
            gravest = np.maximum(gravest, _verdict_of(samples, flags))
    return gravest


def _is_named_after(name: str, judged: str) -> bool:
    before, found, after = f"_{name}_".partition(f"_{judged}_")
    words = re.findall("[a-z0-9]+", f"{before} {after}") if found else []
    is_flag = any(re.fullmatch(scales.FLAG_WORD, word) for word in words)
    return is_flag and all(re.fullmatch(f"{scales.FLAG_FILLER}|{_QARTOD_TEST}", word) for word in words)


def flag_names(variable: netCDF4.Variable) -> list[str]:
    """The names that its quality flags may have: those it lists as ancillary, and those named after it."""
    listed = re.split(r"[\s,]+", cf_values.text_attribute(variable, "ancillary_variables"))
    named = [name for name in listed if re.search("qc|flag|quality|qartod", name) and "qc_tests" not in name]
    own = variable.name.lower()
    return [*named, f"{own}qc", *(n for n in variable.group().variables if _is_named_after(n.lower(), own))]


def record_flag_names(samples: Samples) -> list[str]:
    """Those that judge a whole record, with any that --column names."""
    status = [
        v.name for v in samples.neighbours if cf_values.text_attribute(v, "long_name") == "overall bin status"
    ]
    return [*_OF_THE_RECORD, *status, *samples.source.options.names_for("flag")]


def reasons(samples: Samples, verdicts: Array, value: Array) -> dict[str, Mask]:
    return scales.rejections(verdicts, value, samples.source.path, samples.variable.name)

"""The scales of quality flags, and the rules that turn flags into rejections, for files and tables alike."""

import logging
import re

import numpy as np

from a4dvar_cli.arrays import Array, Mask

log = logging.getLogger(__name__)

FLAGGED = "flagged bad by the source"
PLACE_FLAGGED = "time, place or depth flagged bad"

# Verdicts, in the order in which one overrules another.
UNFLAGGED, UNCHECKED, GOOD, INTERPOLATED, BAD = range(5)

Scale = dict[int, int]  # the verdict of each code; any other code is bad
SCALES: dict[str, Scale] = {
    # Also of Copernicus, OceanSITES, GTSPP and IMOS. 5 is a changed value, and 7 a nominal one.
    "argo": {0: UNCHECKED, 1: GOOD, 2: GOOD, 5: GOOD, 7: GOOD, 8: INTERPOLATED},
    # Here 7 is a value beyond the sensor's range.
    "seadatanet": {0: UNCHECKED, 1: GOOD, 2: GOOD, 5: GOOD, 8: INTERPOLATED},
    "qartod": {1: GOOD, 2: UNCHECKED},
    # Of water samples: 6 is the mean of replicates. Of a CTD: 1 is uncalibrated, and 7 despiked.
    "woce": {2: GOOD, 6: GOOD},
    "woce-ctd": {1: UNCHECKED, 2: GOOD, 6: INTERPOLATED, 7: GOOD},
    "odv": {0: GOOD, 1: UNCHECKED},
    "ndbc": {0: UNCHECKED, 3: GOOD},
    "zero-good": {0: GOOD},
}
# How a flag's name or description gives its scale away. The first that fits counts.
_MARKS = {
    r"qartod|qc_agg|aggregate_quality|\biode\b": "qartod",
    r"woce.?ctd|ctd.*flag_w\b": "woce-ctd",
    r"woce|flag_w\b": "woce",
    "seadatanet": "seadatanet",
    r"\bodv\b": "odv",
    r"\bwod": "zero-good",
    "quality_level|ghrsst|flg_sst": "ghrsst",  # the Global Drifter Program's is also best at 5
    r"argo|oceansites|copernicus|gtspp|igoss|imos|flag_i\b": "argo",
    "overall bin status": "ndbc",
}
_MEANINGS = {
    "no.?qc|not.?(eval|checked|calibrated|applied)|no.quality|unknown|unchecked": UNCHECKED,
    "interpolat|estimated": INTERPOLATED,
    "bad|fail|suspect|question|doubt|missing|invalid|incorrect|not.(good|ok|valid)|unaccept|reject|poor": BAD,
    "good|pass|accept|nominal|changed|modified|adjusted|valid|correct|no.problem|best|^ok$|replicate": GOOD,
}
# A flag's name has one of the first words, and may have the others, beside the name of what it judges.
FLAG_WORD = "q[cfv]|qcflag|flags?|flg|quality|qartod"
FLAG_FILLER = (
    f"{FLAG_WORD}|control|code|level|agg(regate)?|primary|overall|indicator|data|sample|seadatanet|woce|odv|"
    "argo|w|i"
)
ASK_FOR_SCALE = "State its scale with --flag-scale, or pass over it with --column '{}=ignore'."


def scale_named(description: str) -> str | None:
    return next((name for mark, name in _MARKS.items() if re.search(mark, description.lower())), None)


def scale_called(name: str, sst_quality: int) -> Scale:
    """GHRSST's levels rise with quality, and the user chooses the lowest to keep."""
    return dict.fromkeys(range(sst_quality, 6), GOOD) if name == "ghrsst" else SCALES[name]


def verdict_of_words(words: str) -> int | None:
    return next((verdict for pattern, verdict in _MEANINGS.items() if re.search(pattern, words)), None)


def verdicts_on(scale: Scale, codes: Array) -> Array:
    """`codes` are NaN where there is no flag."""
    verdicts = np.where(np.isnan(codes), np.int8(UNFLAGGED), np.int8(BAD))
    for code, verdict in scale.items():
        verdicts[codes == code] = verdict
    return verdicts


def could_be_yes_or_no(name: str, codes: Array) -> bool:
    """Whether a flag of no stated scale may mark bad values with 1, which on Argo's scale means good."""
    if re.search("qc|quality|qparm|^q_|q$|qp$", name.lower()):
        return False
    return set(np.unique(codes[np.isfinite(codes)]).tolist()) == {0, 1}


def rejections(verdicts: Array, value: Array, source: object, name: str) -> dict[str, Mask]:
    """Why values are dropped. Unchecked ones are kept only where the source has checked none."""
    rejected = {FLAGGED: verdicts == BAD, "interpolated by the source": verdicts == INTERPOLATED}
    if (verdicts == UNCHECKED).any():
        present = np.isfinite(value)
        if ((verdicts == GOOD) & present).any():
            rejected["not checked by the source"] = verdicts == UNCHECKED
        elif ((verdicts == UNCHECKED) & present).any():
            log.warning("%s: the source has not checked '%s'.", source, name)
    return rejected


def adjusted_first(raw: tuple[Array, Array], adjusted: tuple[Array, Array], use: Mask) -> tuple[Array, Array]:
    """Each pair is values and verdicts. Where an adjusted value is fill, the raw one was beyond mending."""
    missing = np.isnan(adjusted[0])
    verdicts = np.where(use, np.where(missing, BAD, adjusted[1]), raw[1])
    return np.where(use & ~missing, adjusted[0], raw[0]), verdicts


def either(first: dict[str, Mask], second: dict[str, Mask]) -> dict[str, Mask]:
    """The reasons of both."""
    return first | {reason: mask | first.get(reason, False) for reason, mask in second.items()}

"""Telling the user what is not read, why, and how to have it read."""

import logging
import re
import shlex

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.netcdf.cf_values import is_text, text_attribute
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS

log = logging.getLogger(__name__)

_NAMES_SHOWN = 8
_MODEL_REMEDY = (
    "Pass the first guess's run as --trajectory. To draw observations from a run, use a4dvar twin."
)


def refuse_lookalikes(source: Source) -> None:
    """Those that a reader might otherwise take, and read wrongly."""
    if (kind := own.kind_of(source.dataset)) not in (None, "obs"):
        raise source.error(
            f"this is a4dvar's {kind} file, not observations", "Pass it to the stage that takes it."
        )
    if source.has("NLmodel_value") and not source.has("obs_value"):
        raise source.error(
            "this is the output of ROMS 4D-Var (MODname), which holds model values and no observations",
            "Pass the observation file of that run (OBSname).",
        )
    written_by = text_attribute(source.dataset, "type")
    if written_by.startswith(("roms", "croco")) and not source.has("obs_value"):
        raise source.error(f"this is a model's file ({source.dataset.type}), not observations", _MODEL_REMEDY)


def listed(names: list[str]) -> str:
    """The first few, or with -v all."""
    shown = names if log.isEnabledFor(logging.DEBUG) else names[:_NAMES_SHOWN]
    return ", ".join(shown) + (f" and {len(names) - len(shown)} more" if len(shown) < len(names) else "")


def column_advice(names: list[str]) -> str:
    """The option --column, filled in with a source's own names."""
    options = " ".join(f"--column {shlex.quote(f'{name}=KIND')}" for name in names[:_NAMES_SHOWN])
    return (
        f"Say what it holds with {options or '--column NAME=KIND'}\nKIND is one of {', '.join(KINDS)} or a "
        "role of your model; or time, lon, lat, depth or pressure. See man 5 a4dvar-obs."
    )


def data_names(source: Source) -> list[str]:
    """The variables that have not been read and might be observations."""
    names = [v.name for v in source.all_variables if v.ndim and not is_text(v) and v.name not in v.dimensions]
    unread = [name for name in dict.fromkeys(names) if name not in source.used]
    return [name for name in unread if not re.search("(?i)_qc|flag|quality|^history|^(time|l[oa][nt])", name)]


def unrecognised(source: Source) -> A4dvarError:
    fields = [v.name for v in source.variables if sum(size > 1 for size in v.shape) >= 2 and v.dtype != "S1"]
    advice = column_advice(data_names(source))
    if fields:
        return source.error(
            "this looks like a model's file, not observations: "
            f"it holds gridded fields ({', '.join(fields[:4])}) and is in no format that prep-obs knows",
            f"{_MODEL_REMEDY}\nIf it was observed: {advice[0].lower()}{advice[1:]}",
        )
    return source.error("this is in no format of observations that prep-obs knows", advice)

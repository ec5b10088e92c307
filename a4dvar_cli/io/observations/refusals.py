"""Files that are given for observations and cannot serve, each with the reason."""

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations.source import Source

_AS_CSV = "Write the observations as a CSV table: see man 5 a4dvar-obs."
_MODEL_REMEDY = (
    "Pass the first guess's run as --trajectory. To draw observations from a run, use a4dvar twin."
)


def refuse_lookalikes(source: Source) -> None:
    """Those that a reader might otherwise take, and read wrongly."""
    if (kind := own.kind_of(source.dataset)) not in (None, "obs"):
        raise source.error(
            f"this is a4dvar's {kind} file, not observations", "Pass it to the stage that takes it."
        )
    standard_names = [text_attribute(variable, "standard_name") for variable in source.variables]
    if any(name.startswith("radial_sea_water_velocity") for name in standard_names):
        raise source.error(
            "these are a radar's radial velocities, whose east and north parts are not the whole current",
            "Use the network's total vectors, which combine two or more sites.",
        )
    if source.has("NLmodel_value") and not source.has("obs_value"):
        raise source.error(
            "this is the output of ROMS 4D-Var (MODname), which holds model values and no observations",
            "Pass the observation file of that run (OBSname).",
        )
    if "ObsValue" in source.dataset.groups or any(v.name.endswith("@ObsValue") for v in source.variables):
        values = [v.name for v in source.variables if "ObsValue" in v.name or v.group().name == "ObsValue"]
        names = ", ".join(name.removesuffix("@ObsValue") for name in values)
        raise source.error(
            f"this is a JEDI IODA file (of {names}), a format that prep-obs does not read", _AS_CSV
        )
    written_by = text_attribute(source.dataset, "type")
    if written_by.startswith(("roms", "croco")) and not source.has("obs_value"):
        raise source.error(f"this is a model's file ({source.dataset.type}), not observations", _MODEL_REMEDY)


def unrecognised(source: Source) -> A4dvarError:
    fields = [v.name for v in source.variables if sum(size > 1 for size in v.shape) >= 2 and v.dtype != "S1"]
    if fields:
        return source.error(
            "this looks like a model's file, not observations: "
            f"it holds gridded fields ({', '.join(fields[:4])}) and is in no format that prep-obs knows",
            f"{_MODEL_REMEDY}\nThe formats are listed in man 7 a4dvar-observations.",
        )
    return source.error("this is in no format of observations that prep-obs knows", _AS_CSV)

"""What the user says about a model, where its files do not."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any


def _grouped(pairs: Any) -> dict[str, tuple[str, ...]]:
    names: dict[str, tuple[str, ...]] = {}
    for role, text in pairs or ():
        names[role] = (*names.get(role, ()), *(name.strip() for name in text.split(",")))
    return names


@dataclass(frozen=True)
class ModelHints:
    """The options of make-bec that describe the model. Each overrides what the files say."""

    grid_files: tuple[Path, ...] = ()
    variables: dict[str, tuple[str, ...]] = field(default_factory=dict)  # role: its names, or ("none",)
    periodic: str | None = None  # x, y, xy or none
    periodic_copies: int | None = None
    family: str | None = None
    coordinates: dict[str, str] = field(default_factory=dict)  # x, y, z, time, mask, thickness, bathymetry
    units: dict[str, str] = field(default_factory=dict)  # a role, x, y, z or time: units
    quantities: dict[str, str] = field(default_factory=dict)
    stagger: str | None = None  # centre, east or west
    coriolis: float | None = None
    time_origin: str | None = None
    calendar: str | None = None
    time_mean: float | None = None  # seconds; 0 declares snapshots
    mean_stamp: str | None = None  # start, centre or end
    vtransform: int | None = None  # ROMS's
    ice_load: str | None = None  # names, with commas between, or none
    bounds: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)  # role: low and high

    @classmethod
    def from_options(cls, options: dict[str, Any]) -> "ModelHints":
        """Take the options of `model_options` out of a command's keyword arguments."""
        tables = ("coordinates", "units", "quantities", "bounds")
        plain = [item.name for item in fields(cls) if item.default is None]
        return cls(
            grid_files=tuple(options.pop("grid_files", ())),
            variables=_grouped(options.pop("variables", ())),
            **{key: dict(options.pop(key, ())) for key in tables},  # type: ignore[arg-type]
            **{key: options.pop(key, None) for key in plain},
        )


def setting(option: str, value: str) -> str:
    """How an error tells the user to supply what could not be detected."""
    return f"--{option} {value} (the key '{option}' of [make-bec])"

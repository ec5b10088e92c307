"""Observations as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from a4dvar_cli.arrays import Array

# Kinds that are not themselves roles, and the role that each observes. A radial observes v too.
DERIVED_KINDS = {"sst": "temp", "sss": "salt", "sla": "ssh", "temp_insitu": "temp", "radial": "u"}


@dataclass(frozen=True, eq=False)
class Observations:
    """Every array has one entry an observation. Values are in degC, practical salinity, m and m/s."""

    time: Array  # seconds since 1970-01-01 UTC, proleptic Gregorian
    x: Array  # degrees east if spherical, else metres
    y: Array
    depth: Array  # metres below the sea surface
    value: Array  # u and v point east and north; temp is potential temperature
    error: Array  # one standard deviation
    kind: Array  # integers into `kinds`
    platform: Array  # integers into `platforms`
    mean_surface: Array  # for sla: the height that the anomaly is measured from; NaN for the history's mean
    averaging: Array  # seconds over which the model is averaged about `time`; 0 for none
    kinds: tuple[str, ...]
    platforms: tuple[str, ...]  # "" where the source names none
    spherical: bool = True
    bearing: Array | None = None  # of a radial: degrees clockwise from north in which it is positive

    def __len__(self) -> int:
        return len(self.time)

    def columns(self) -> dict[str, Array]:
        values = {column.name: getattr(self, column.name) for column in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def select(self, rows: Array) -> "Observations":
        """The rows that a mask or an index array picks."""
        return replace(self, **{name: column[rows] for name, column in self.columns().items()})  # type: ignore[arg-type]

    def of_kind(self, *names: str) -> Array:
        found = np.zeros(len(self), bool)
        for code in (code for code, name in enumerate(self.kinds) if name in names):
            found |= self.kind == code
        return found


def concatenate(tables: Sequence[Observations]) -> Observations:
    """Join tables that agree on `spherical`, merging their kinds and platforms by name."""
    if any(table.bearing is not None for table in tables):
        tables = [replace(t, bearing=np.full(len(t), np.nan)) if t.bearing is None else t for t in tables]
    columns = {name: np.concatenate([t.columns()[name] for t in tables]) for name in tables[0].columns()}
    labels = {}
    for column, attribute in (("kind", "kinds"), ("platform", "platforms")):
        codes: dict[str, int] = {}
        recoded = []
        for table in tables:
            lookup = [codes.setdefault(name, len(codes)) for name in getattr(table, attribute)]
            recoded.append(np.array(lookup, np.int32)[getattr(table, column)])
        columns[column], labels[attribute] = np.concatenate(recoded), tuple(codes)
    return replace(tables[0], **columns, **labels)  # type: ignore[arg-type]

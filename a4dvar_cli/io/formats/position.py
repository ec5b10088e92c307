"""The position of a minimisation, as subspace and solution files store it."""

import json
from dataclasses import asdict

import netCDF4

from a4dvar_cli.io.formats.own import put
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.minimise.position import Batch, Position, Search, Start
from a4dvar_cli.minimise.trust import Iterate

# A window's files so far: bec, obs, first_guess, and trajectoryN, subspaceN, responseN and solutionN.
Links = dict[str, list[Link]]


def put_position(dataset: netCDF4.Dataset, position: Position) -> None:
    dataset.a4dvar_window = position.window
    dataset.a4dvar_position = json.dumps(
        {
            "start": asdict(position.start),
            "counts": position.counts,
            "iterates": [asdict(iterate) for iterate in position.iterates],
            "batches": [asdict(batch) for batch in position.batches],
            "search": asdict(position.search),
        }
    )
    for name, run in (("first_residual", "first guess"), ("residual", "best iterate")):
        meaning = f"observation minus the run of the {run}, over the observation error"
        put(dataset, name, ("obs",), getattr(position, name), long_name=meaning, units="1")


def get_position(dataset: netCDF4.Dataset) -> Position:
    stored = json.loads(dataset.a4dvar_position)
    return Position(
        window=dataset.a4dvar_window,
        start=Start(**stored["start"]),
        counts=stored["counts"],
        iterates=[Iterate(**iterate) for iterate in stored["iterates"]],
        batches=[Batch(**batch) for batch in stored["batches"]],
        search=Search(**stored["search"]),
        first_residual=dataset["first_residual"][:],
        residual=dataset["residual"][:],
    )

"""The progress of a minimisation, as subspace and solution files store it."""

import json
from dataclasses import asdict

import netCDF4

from a4dvar_cli.io.formats.own import put
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.minimise.progress import Batch, Progress, Search, Start
from a4dvar_cli.minimise.trust import Iterate

# A window's files so far: bec, obs, first_guess, and trajectoryN, subspaceN, responseN and solutionN.
Links = dict[str, list[Link]]


def put_progress(dataset: netCDF4.Dataset, progress: Progress) -> None:
    dataset.a4dvar_window = progress.window
    dataset.a4dvar_position = json.dumps(
        {
            "start": asdict(progress.start),
            "counts": progress.counts,
            "iterates": [asdict(iterate) for iterate in progress.iterates],
            "batches": [asdict(batch) for batch in progress.batches],
            "search": asdict(progress.search),
        }
    )
    for name, run in (("first_residual", "first guess"), ("residual", "best iterate")):
        meaning = f"observation minus the run of the {run}, over the observation error"
        put(dataset, name, ("obs",), getattr(progress, name), long_name=meaning, units="1")


def get_progress(dataset: netCDF4.Dataset) -> Progress:
    stored = json.loads(dataset.a4dvar_position)
    return Progress(
        window=dataset.a4dvar_window,
        start=Start(**stored["start"]),
        counts=stored["counts"],
        iterates=[Iterate(**iterate) for iterate in stored["iterates"]],
        batches=[Batch(**batch) for batch in stored["batches"]],
        search=Search(**stored["search"]),
        first_residual=dataset["first_residual"][:],
        residual=dataset["residual"][:],
    )

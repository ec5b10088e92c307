"""Finding the files that a report shows."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.own import kind_of
from a4dvar_cli.io.formats.solution import Solution, read_solution
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import Link, content_id

log = logging.getLogger(__name__)

_SHOWN = ("solution", "skill", "impact", "obs", "bec", "ensemble")
_DEEPEST = 2  # folders below the one named
_HDF5 = b"\x89HDF"


@dataclass(frozen=True)
class ReportFiles:
    """Our files by kind: those that the user named, and those found in the folders named."""

    named: dict[str, list[Path]]
    in_folders: dict[str, list[Path]]

    def of_kind(self, kind: str) -> list[Path]:
        return list({path.resolve(): path for path in self.in_folders[kind] + self.named[kind]}.values())


def _natural_order(path: Path) -> list[str]:
    """An order in which window9 comes before window10."""
    return [re.sub(r"\d+", lambda digits: digits[0].zfill(20), part) for part in path.parts]


def _kind(path: Path) -> str | None:
    with open_dataset(path) as dataset:
        return kind_of(dataset)


def _own_files(folder: Path) -> Iterator[tuple[str | None, Path]]:
    for parent, folders, names in os.walk(folder):
        too_deep = len(Path(parent).relative_to(folder).parts) >= _DEEPEST
        folders[:] = [name for name in folders if not (too_deep or name.startswith("."))]
        for path in (Path(parent, name) for name in names if not name.startswith(".")):
            # A model may be writing a file, or a driver removing it, at this moment.
            with suppress(OSError, A4dvarError):
                if path.is_file():
                    with path.open("rb") as stream:
                        is_netcdf4 = stream.read(4) == _HDF5
                    yield (_kind(path) if is_netcdf4 else None), path


def find_files(arguments: list[Path]) -> ReportFiles:
    folders = [argument for argument in arguments if argument.is_dir()]
    named = [(_kind(path), path) for path in expand(set_ for set_ in arguments if set_ not in folders)]
    inside = sorted(
        (pair for folder in folders for pair in _own_files(folder)), key=lambda pair: _natural_order(pair[1])
    )
    if not any(kind in _SHOWN for kind, _ in named + inside):
        raise A4dvarError(
            f"{arguments[0]}: there is nothing to report.\n"
            "Name a work folder, or files from solve, carry, forecast-skill, prep-obs or make-bec."
        )
    if ignored := [str(path) for kind, path in named if kind not in _SHOWN]:
        log.warning(f"left out, as a report does not show such files: {', '.join(ignored)}")
    return ReportFiles(
        *(
            {kind: [path for found, path in pairs if found == kind] for kind in _SHOWN}
            for pairs in (named, inside)
        )
    )


def _ancestors(solution: Solution) -> list[Link]:
    return [links[0] for name, links in solution.links.items() if name.startswith("solution")]


def _is_stale(solution: Solution) -> bool:
    """Whether a solution that it was made from has since been replaced by another."""
    written = solution.path.stat().st_mtime_ns
    newer = (
        link for link in _ancestors(solution) if link.path.exists() and link.path.stat().st_mtime_ns > written
    )
    return any(content_id(link.path) != link.id for link in newer)


def latest_solutions(paths: list[Path]) -> list[Solution]:
    """Each window's most advanced solution, in the order of their folders and then of their writing."""
    latest: dict[tuple, Solution] = {}

    def progress(solution: Solution) -> list[int]:
        return [solution.summary[key] for key in ("iteration", "verified", "runs")]

    solutions = list(map(read_solution, paths))
    solutions = [solution for solution in solutions if not _is_stale(solution)] or solutions
    # A 3D-Var that a search went on from is no window of its own.
    superseded = {link.path.resolve() for solution in solutions for link in _ancestors(solution)}
    for solution in (found for found in solutions if found.path.resolve() not in superseded):
        window = solution.progress.window, solution.summary["first_cost"], solution.summary["strategy"]
        latest[window] = max(latest.get(window, solution), solution, key=progress)
    return sorted(
        latest.values(), key=lambda found: (_natural_order(found.path.parent), found.path.stat().st_mtime_ns)
    )

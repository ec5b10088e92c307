"""What the solutions in a folder say about the minimisation."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import journal
from a4dvar_cli.io.formats.own import kind_of
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.report import wording
from a4dvar_cli.stages.report_inputs import latest_solutions

Status = dict[str, Any]

_HEADER_BYTES = 1 << 20


def _is_solution(path: Path) -> bool:
    """Only files of ours are opened, since HDF5's lock could trip a model that is writing its own."""
    with suppress(A4dvarError, OSError), path.open("rb") as stream:
        if b"a4dvar_file" in stream.read(_HEADER_BYTES):
            with open_dataset(path) as dataset:
                return kind_of(dataset) == "solution"
    return False


def _written(path: Path) -> int:
    return path.stat().st_mtime_ns


def _latest_solution(folder: Path) -> Path | None:
    """The most advanced solution of the window that was written last, here or one folder down."""
    for pattern in ("[!.]*", "[!.]*/[!.]*"):
        if paths := [path for path in sorted(folder.glob(pattern)) if path.is_file() and _is_solution(path)]:
            break
    else:
        return None
    newest = max(paths, key=_written)
    if read_solution(newest).summary["verified"]:
        return newest
    return max((solution.path for solution in latest_solutions(paths)), key=_written)


def _window_status(solution: Path | None, folder: Path) -> Status:
    summary = (
        read_solution(solution).summary if solution else {"iteration": 0, "converged": False, "history": []}
    )
    left_out = journal.read_record((solution.parent if solution else folder) / journal.LEFT_OUT)
    return {**summary, "solution": solution and str(solution), "left_out": left_out}


def read_status(place: Path) -> Status:
    """A solution's summary and the runs left out. A cycle gives its last window's, and `windows`."""
    if not place.is_dir():
        return _window_status(place, place.parent)
    if (place / journal.CYCLE).exists():
        folders = journal.window_folders(place)
        records = [journal.read_record(folder / journal.WINDOW) for folder in folders]
        begun = [folder for folder in folders if (folder / journal.SETTINGS).exists()]
        last = begun[-1] if begun else place
        return {**_window_status(_latest_solution(last), last), "windows": list(filter(None, records))}
    return _window_status(_latest_solution(place), place)


def with_warnings(status: Status) -> Status:
    """Those of a finished window. They take its runs to be read, which a poll should not wait for."""
    if not status.get("verified"):
        return status | {"warnings": []}
    from a4dvar_cli.stages.review import window_warnings

    return status | {"warnings": window_warnings(Path(status["solution"]))}


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]


def _number(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _iterations(status: Status) -> list[str]:
    kinds = list(status["kinds"])
    rows = [["iteration", "runs", "cost", "ratio", "background", *kinds, ""]]
    for entry in status["history"]:
        cost, parts = entry["cost"], entry["kinds"] or {}
        ratio = "-" if cost is None or not status["first_cost"] else f"{cost / status['first_cost']:.3f}"
        figures = [_number(part, 5) for part in (entry["background"], *map(parts.get, kinds))]
        note = "" if entry["accepted"] else "failed" if cost is None else "rejected"
        rows.append([str(entry["iterate"]), str(entry["runs"]), _number(cost), ratio, *figures, note])
    verdict = wording.search_state(status).capitalize()
    ending = "" if status["verified"] else f"; the next run should reach {_number(status['predicted_cost'])}"
    return [
        *_table(rows),
        f"{verdict} after {status['runs']} model runs, with {status['observations']:,} observations. "
        f"The best cost is {_number(status['cost'])}{ending}.",
        *wording.linear_model(status),
        *(f"Warning: {warning}" for warning in status["warnings"]),
    ]


def _windows(records: list[dict[str, Any]]) -> list[str]:
    kinds = list(dict.fromkeys(kind for record in records for kind in record["forecast"]))
    rows = [["window", "observations", "runs", "first cost", "cost", *(f"forecast rmsd {k}" for k in kinds)]]
    for record in records:
        counts = [str(record[key]) for key in ("start", "observations", "runs")]
        errors = [_number(record["forecast"].get(kind, {}).get("rmsd"), 4) for kind in kinds]
        rows.append([*counts, _number(record["first_cost"]), _number(record["cost"]), *errors])
    return [*_table(rows), ""]


def format_status(status: Status) -> str:
    lines = _windows(status["windows"]) if status.get("windows") else []
    if status["solution"] is None:
        lines.append("The last window has no solution." if lines else "No solution yet.")
    else:
        lines += [f"{status['solution']}:"] * bool(lines) + _iterations(status)
    return "\n".join(lines + [f"Left out: {name}: {cause}." for name, cause in status["left_out"].items()])

"""Scores window by window, kept on disk so that a measurement carries on where it stopped."""

import json
import math
from itertools import islice

import numpy as np

from a4dvar_cli.errors import A4dvarError, BlownUp
from tests.benchmarks.cycling.letkf import letkf
from tests.benchmarks.cycling.product import cycled, three_d_var

METHODS = {"a4dvar": cycled, "3dvar": three_d_var, "letkf": letkf}
RADII = (0.7, 1, 1.4, 2, 2.8, 4, 5.6)  # cells
INFLATIONS = (1.0, 1.05, 1.12, 1.22, 1.35, 1.5, 1.75)
_FIRST_TRY = (3, 3)  # places in those two
_TUNING_WINDOWS = 12


def scores(twin, method, *settings, windows=None):
    """One for each window. A method that blew up has infinite errors from then on."""
    folder = twin.folder / "-".join(map(str, (method, *settings)))
    path = folder.with_name(f"{folder.name}.json")
    rows = json.loads(path.read_text()) if path.exists() else []
    windows = min(windows or twin.bed.windows, twin.bed.windows)
    try:
        for row in islice(METHODS[method](twin, folder, len(rows), *settings), max(windows - len(rows), 0)):
            rows.append(row)
            path.write_text(json.dumps(rows))
    except (RuntimeError, A4dvarError) as error:
        if isinstance(error, A4dvarError) and not isinstance(error.__cause__, BlownUp):
            raise
        rows += [{"error": dict.fromkeys(twin.bed.groups, math.inf), "runs": 0}] * (
            twin.bed.windows - len(rows)
        )
        path.write_text(json.dumps(rows))
    return rows[:windows]


def settled(bed, rows, key="error"):
    """By group, the root mean square after the spin-up."""
    kept = rows[bed.spin_up :]
    return {name: float(np.sqrt(np.mean([row[key][name] ** 2 for row in kept]))) for name in bed.groups}


def tuned_letkf(twin, members, parts):
    """The radius and inflation with the least true error on this twin, by a walk that ends at a minimum."""

    def error(place):
        rows = scores(
            twin, "letkf", members, parts, RADII[place[0]], INFLATIONS[place[1]], windows=_TUNING_WINDOWS
        )
        return np.mean(np.log(list(settled(twin.bed, rows).values())))

    best, before = _FIRST_TRY, None
    while best != before:
        before = best
        for step in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            while True:
                place = best[0] + step[0], best[1] + step[1]
                if not (0 <= place[0] < len(RADII) and 0 <= place[1] < len(INFLATIONS)):
                    break
                if error(place) >= error(best):
                    break
                best = place
    return RADII[best[0]], INFLATIONS[best[1]]

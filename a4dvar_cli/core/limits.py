"""The sizes past which input is refused, before any memory is spent on it."""

from a4dvar_cli.errors import A4dvarError

GRID_CELLS = 200_000_000  # levels x rows x columns
OBSERVATIONS = 50_000_000
SUBSPACE_SIZE = 1000
ENSEMBLE_MEMBERS = 200
ENSEMBLE_VALUES = 2_000_000_000  # members x wet points; B holds them twice over, in 16 GB
WORKERS = 256  # that share one grid; each talks to every other
MODES = 10_000


def refuse_above(limit: int, count: int, source: object, what: str, remedy: str) -> None:
    if count > limit:
        raise A4dvarError(f"{source}: {count:,} {what} exceed the limit of {limit:,}.\n{remedy}")

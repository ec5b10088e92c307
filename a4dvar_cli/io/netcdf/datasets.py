"""Opening any NetCDF file for reading."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.atomic import refuse_unnameable
from a4dvar_cli.io.netcdf.classic import required_length

_AGAIN = "Write or copy it again."


def _refuse_cut_off(path: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as stream:
        try:
            needed = required_length(stream)
        except (EOFError, KeyError, IndexError, OverflowError, ValueError):
            raise A4dvarError(
                f"{path}: the file is cut off or damaged within its header.\n{_AGAIN}"
            ) from None
    if size < needed:
        raise A4dvarError(f"{path}: the file is cut off, at {size:,} of {needed:,} bytes.\n{_AGAIN}")


def open_dataset(path: Path, known_whole: bool = False) -> netCDF4.Dataset:
    """The file, with automatic masking and scaling off. One that is cut off is refused."""
    refuse_unnameable(path)
    try:
        if not known_whole:
            _refuse_cut_off(path)
        # An absolute path is never taken for a URL.
        dataset = netCDF4.Dataset(path.absolute())
    except FileNotFoundError:
        raise A4dvarError(
            f"{path}: the file is missing.\nCheck the path, and that the step that writes it has run."
        ) from None
    except (IsADirectoryError, PermissionError) as error:
        raise A4dvarError(f"{path}: {error.strerror}.\nName a readable NetCDF file.") from None
    except OSError as error:
        raise A4dvarError(
            f"{path}: the file is cut off, still being written, or not NetCDF ({error.strerror}).\n{_AGAIN}"
        ) from None
    dataset.set_auto_maskandscale(False)
    return dataset


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the library's failures to read data into a message that names the file."""
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error):
            raise
        raise A4dvarError(f"{path}: the file is damaged ({error}).\n{_AGAIN}") from None

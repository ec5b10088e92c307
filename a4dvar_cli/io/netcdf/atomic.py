"""Outputs that appear whole or not at all."""

import errno
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from a4dvar_cli.core.stopping import uninterrupted
from a4dvar_cli.errors import A4dvarError


def refuse_overwriting(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    sources = {os.path.realpath(path) for path in inputs}
    for output in outputs:
        if os.path.realpath(output) in sources:
            raise A4dvarError(
                f"{output}: this is also an input, and inputs are never changed.\nName another output."
            )


def refuse_unnameable(path: Path) -> None:
    """The NetCDF library takes only names that are text in the locale's encoding."""
    try:
        str(path.absolute()).encode(sys.getfilesystemencoding())
    except UnicodeEncodeError:
        raise A4dvarError(
            f"{path}: the path has letters outside {sys.getfilesystemencoding()}, this locale's encoding.\n"
            "Rename it, or set LC_ALL=C.UTF-8."
        ) from None


def flush(path: Path) -> None:
    """Wait until a file or a folder is on the disk."""
    for item in [*path.iterdir(), path] if path.is_dir() else [path]:
        descriptor = os.open(item, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _publish(temporary: Path, path: Path) -> None:
    if temporary.is_dir() and path.is_dir():
        # The folder may hold other files of the user's, so only ours are replaced.
        for item in temporary.iterdir():
            os.replace(item, path / item.name)
    else:
        os.replace(temporary, path)


def _write_failure(path: Path, error: Exception) -> A4dvarError:
    cause = getattr(error, "strerror", None) or str(error)
    # HDF5 hides the system's reason, and a failed write in a writable folder is nearly always this.
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "NetCDF" in cause
    with suppress(OSError):
        full = full or shutil.disk_usage(path.parent).free < 65536
    if full:
        return A4dvarError(
            f"{path}: writing failed ({cause}): the disk is full or over its quota.\n"
            "Free some space and run the command again."
        )
    return A4dvarError(f"{path}: cannot be written: {cause}.\nCheck the path and its permissions.")


@contextmanager
def atomic_output(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A temporary name at which to make a file or a folder. It becomes `path` if the block succeeds."""
    refuse_overwriting([path], inputs)
    refuse_unnameable(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise A4dvarError(f"{path}: this is not a regular file.\nName a file as the output.")
    temporary = path.absolute().parent / f".{path.name}.{os.getpid()}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        flush(temporary)
        with uninterrupted():
            _publish(temporary, path)
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and not any(
            word in str(error) for word in ("NetCDF", "space", "large")
        ):
            raise
        raise _write_failure(path, error) from None
    finally:
        _remove(temporary)


@contextmanager
def atomic_outputs(paths: Iterable[Path], inputs: Iterable[Path] = ()) -> Iterator[list[Path]]:
    """Like `atomic_output`, for outputs of which none may appear unless all were made."""
    inputs = list(inputs)
    with ExitStack() as stack:
        yield [stack.enter_context(atomic_output(path, inputs)) for path in paths]

"""Arguments that stand for several files: globs, folders and member patterns."""

import glob
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

from a4dvar_cli.errors import A4dvarError

_NETCDF_NAME = re.compile(r"[^.].*\.(nc|nc3|nc4|cdf|netcdf)(\.\d+)?", re.IGNORECASE)
_WORTH_LINKING = 1_000_000  # bytes
_MEMBER_FIELD = re.compile(r"\{member(?::([^{}]*))?\}")


def is_netcdf_name(name: str) -> bool:
    return bool(_NETCDF_NAME.fullmatch(name))


def is_set(argument: Path) -> bool:
    """Whether the argument names a set of files, whose matching output is a folder."""
    return argument.is_dir() or (not argument.exists() and glob.has_magic(str(argument)))


def expand(arguments: Path | Iterable[Path]) -> list[Path]:
    """The files that file names, quoted globs and folders of NetCDF files stand for."""
    files: list[Path] = []
    for argument in [arguments] if isinstance(arguments, Path) else arguments:
        if argument.is_dir():
            found = [path for path in sorted(argument.iterdir()) if is_netcdf_name(path.name)]
        elif is_set(argument):
            found = [Path(name) for name in sorted(glob.glob(str(argument))) if Path(name).is_file()]
        else:
            found = [argument] if argument.exists() else []
        if not found:
            cause = "no NetCDF file is there" if is_set(argument) else "the file is missing"
            raise A4dvarError(
                f"{argument}: {cause}.\nCheck the path, and that the step that writes it has run."
            )
        files += found
    return list(dict.fromkeys(files))


def member_path(pattern: Path, member: int) -> Path:
    """Fill in `{member}`. Other braces are part of the name."""
    if not _MEMBER_FIELD.search(str(pattern)):
        raise A4dvarError(
            f"{pattern}: the name lacks {{member}}.\nQuote a pattern such as 'run{{member}}.nc'."
        )
    try:
        return Path(_MEMBER_FIELD.sub(lambda field: format(member, field[1] or ""), str(pattern)))
    except ValueError as error:
        raise A4dvarError(f"{pattern}: {error}.\nUse a format such as {{member:03d}}.") from None


def has_member_field(pattern: Path) -> bool:
    return bool(_MEMBER_FIELD.search(str(pattern)))


def link_or_copy(source: Path, target: Path) -> None:
    """A large file gets a hard link or, from another disk, a symbolic one. The target must not be edited."""
    if source.stat().st_size < _WORTH_LINKING:
        shutil.copyfile(source, target)
        return
    try:
        target.hardlink_to(source.resolve())
    except OSError:
        target.symlink_to(source.resolve())

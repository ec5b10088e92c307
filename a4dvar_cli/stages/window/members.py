"""Which members a command is about, and what their files are called."""

from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.subspace import Subspace
from a4dvar_cli.io.netcdf.filesets import has_member_field, member_path


def member_files(subspace: Subspace, pattern: Path, only: int | None) -> dict[int, Path]:
    return numbered_files(subspace.path, subspace.size, pattern, only)


def numbered_files(source: Path, size: int, pattern: Path, only: int | None) -> dict[int, Path]:
    """Of the `size` members that the file `source` holds."""
    if only is None:
        files = {member: member_path(pattern, member) for member in range(1, size + 1)}
        if len(set(files.values())) < len(files):
            raise A4dvarError(
                f"{pattern}: this gives two members one name.\nUse {{member}} or {{member:03d}}."
            )
        return files
    if only > size:
        raise A4dvarError(f"{source}: there is no member {only}, as it has {size}.\nCount members from 1.")
    return {only: member_path(pattern, only) if has_member_field(pattern) else pattern}

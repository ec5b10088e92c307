"""Sea ice, whose weight presses some models' sea level down. An altimeter or a gauge sees it in the leads."""

import logging

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.families import Family
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.variables import Sources, Variable

log = logging.getLogger(__name__)


def find_ice_load(
    ssh: Variable | None, sources: Sources, family: Family, hints: ModelHints
) -> tuple[str, ...]:
    """The variables whose load is added to sea level. They are read from its file, record by record."""
    if ssh is None or hints.ice_load == "none":
        return ()

    def beside(name: str) -> bool:
        return bool((load := ssh.file.find(name)) and load.dims == ssh.dims)

    if hints.ice_load:
        names = tuple(name.strip() for name in hints.ice_load.split(","))
        if lacking := [name for name in names if not beside(name)]:
            raise A4dvarError(
                f"{ssh} has no '{lacking[0]}' of the same dimensions beside it, for --ice-load.\n"
                "Check the name, and write both to one file."
            )
        return names
    if ssh.name in family.free_of_load:
        return ()
    if names := tuple(filter(beside, family.ice_load)):
        return names
    if ice := sources.find(*family.ice_load, *family.sea_ice):
        wanted = family.ice_load[0] if family.ice_load else "NAME"
        log.warning(
            f"{ssh} is taken as sea level, but '{ice.name}' shows a load that may press it down. If it does, "
            f"write its mass per area to the same file and give {setting('ice-load', wanted)}; "
            "if not, give --ice-load none."
        )
    return ()

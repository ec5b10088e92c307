"""Per-processor tiles, read and written as the one file that they make up."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.tiles.conventions import convention_of
from a4dvar_cli.io.models.tiles.naming import pattern_of, same_set
from a4dvar_cli.io.models.tiles.placement import Header
from a4dvar_cli.io.models.tiles.tiled_file import TiledFile
from a4dvar_cli.io.models.variables import ModelFile


def model_files(paths: Sequence[Path]) -> Iterator[ModelFile]:
    """The files in order, with each set of tiles as one, where its first is. The caller closes them."""
    namesakes, taken = defaultdict(list), set()
    for path in paths:
        namesakes[pattern_of(path).name].append(path)
    for path in (path for path in paths if path not in taken):
        file = ModelFile(path)
        if convention := convention_of(Header.of(path, file.dataset)):
            file.close()
            tiles = same_set(path, namesakes[pattern_of(path).name], convention.folder_per_process)
            taken.update(tiles)
            file = TiledFile(tiles, convention)
        yield file


def refuse_tile(file: ModelFile, purpose: str) -> None:
    """For a file that is named alone."""
    if convention_of(Header.of(file.path, file.dataset)):
        raise A4dvarError(
            f"{file.path}: this is one processor's tile of the domain, and {purpose} takes whole files.\n"
            "Join its tiles, and have the model command split the result again."
        )

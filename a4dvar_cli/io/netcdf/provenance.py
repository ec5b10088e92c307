"""Links from a file to its inputs, by relative path and content id."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import xxhash

from a4dvar_cli.errors import A4dvarError


@lru_cache(maxsize=4096)
def _digest(path: str, _identity: tuple[int, ...]) -> str:
    digest = xxhash.xxh3_128()
    buffer = bytearray(1 << 19)
    with open(path, "rb", buffering=0) as stream:
        while count := stream.readinto(buffer):
            digest.update(memoryview(buffer)[:count])
    return digest.hexdigest()


def content_id(path: Path) -> str:
    status = path.stat()
    return _digest(os.path.realpath(path), (status.st_ino, status.st_size, status.st_ctime_ns))


@dataclass(frozen=True)
class Link:
    """A file as it was when `holder` was made from it."""

    path: Path
    id: str
    holder: Path | None = None

    @classmethod
    def to(cls, path: Path) -> "Link":
        return cls(path, content_id(path))

    def follow(self) -> Path:
        """The path, once the file there is known to be the same."""
        if not self.path.is_file():
            raise A4dvarError(
                f"{self.path}: the file is missing, and {self.holder} was made from it.\n"
                "Put it back: a window's files must stay, and move together, until it ends."
            )
        if content_id(self.path) != self.id:
            raise A4dvarError(
                f"{self.path}: the file has changed since {self.holder} was made from it.\n"
                f"Restore it, or make {self.holder} and the files after it again."
            )
        return self.path


Inputs = Mapping[str, Iterable[Path | Link]]


def encode_inputs(inputs: Inputs, holder: Path) -> str:
    folder = os.path.realpath(holder.parent)
    rows = []
    for name, items in inputs.items():
        for item in items:
            link = item if isinstance(item, Link) else Link.to(item)
            place = Path(os.path.realpath(link.path.parent), link.path.name)
            rows.append({"input": name, "path": os.path.relpath(place, folder), "id": link.id})
    return json.dumps(rows)


def decode_inputs(text: str, holder: Path) -> dict[str, list[Link]]:
    folder = Path(os.path.realpath(holder)).parent
    links: dict[str, list[Link]] = {}
    for row in json.loads(text):
        path = Path(os.path.relpath(folder / row["path"]))
        links.setdefault(row["input"], []).append(Link(path, row["id"], holder))
    return links

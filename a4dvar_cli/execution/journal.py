"""The driver's small JSON records: what a work folder was made from, and which runs were left out."""

import json
from pathlib import Path
from typing import Any

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.atomic import atomic_output

SETTINGS = "settings.json"
LEFT_OUT = "left-out.json"
CYCLE = "cycle.json"
WINDOW = "window.json"  # a cycle's window has this once it is finished
WINDOW_NAME = "%Y%m%dT%H%M"


def window_folders(cycle: Path) -> list[Path]:
    return [path for path in sorted(cycle.glob("[0-9]" * 8 + "T" + "[0-9]" * 4)) if path.is_dir()]


def read_record(path: Path) -> dict[str, Any]:
    """The record, or an empty one if there is none."""
    try:
        record: dict[str, Any] = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        raise A4dvarError(f"{path}: the file is damaged.\nRestore it, or name another --workdir.") from None
    return record


def write_record(path: Path, record: dict[str, Any]) -> None:
    with atomic_output(path) as temporary:
        temporary.write_text(json.dumps(record, indent=2) + "\n")


def refuse_other_settings(path: Path, settings: dict[str, Any]) -> None:
    folder, recorded = path.parent, read_record(path).get("settings")
    if recorded is None:
        raise A4dvarError(
            f"{folder}: the folder holds runs but no {path.name}, so their origin is unknown.\n"
            "Name another --workdir."
        )
    for name in {**recorded, **settings}:
        before, now = recorded.get(name), settings.get(name)
        if before == now:
            continue
        if isinstance(before, dict) and isinstance(now, dict):
            if before["ids"] == now["ids"]:  # the same file under another name
                continue
            difference = f"another {name}: {now['path']} differs from the {before['path']} of that time"
        else:
            difference = f"another {name}: {_shown(before)}, where it is now {_shown(now)}"
        raise A4dvarError(
            f"{folder}: this work folder was made with {difference}.\n"
            "Go back to that, name another --workdir, or remove the folder to start again."
        )


def _shown(value: Any) -> str:
    return "none" if value is None else value["path"] if isinstance(value, dict) else str(value)

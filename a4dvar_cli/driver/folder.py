"""A window's work folder: the names of its files, and whether a run may resume in it."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import journal
from a4dvar_cli.execution.attempt import RUNS, remove
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import content_id

log = logging.getLogger(__name__)

_OWN_NAME = re.compile(
    r"(?:(?:traj|restart|state|subspace|solution|response)\d[-\d]*|final|calibrated-bec)\.nc"
)


def identify(argument: Path | None) -> dict[str, Any] | None:
    """An input's path and content ids, as settings.json records them."""
    if argument is None:
        return None
    return {"path": str(argument), "ids": [content_id(path) for path in expand(argument)]}


def calibration_setting(calibrates: bool) -> dict[str, str]:
    """For settings.json. The default is left out, so that the records of older releases still match."""
    return {} if calibrates else {"calibration": "--no-calibrate"}


@dataclass(frozen=True)
class WorkFolder:
    path: Path

    def trajectory(self, iteration: int) -> Path:
        return self.path / f"traj{iteration}.nc"

    def restart(self, iteration: int) -> Path:
        return self.path / f"restart{iteration}.nc"

    def state(self, iteration: int) -> Path:
        return self.path / f"state{iteration}.nc"

    def subspace(self, iteration: int) -> Path:
        return self.path / f"subspace{iteration}.nc"

    def solution(self, iteration: int) -> Path:
        return self.path / f"solution{iteration}.nc"

    def members(self, iteration: int) -> Path:
        return self.path / f"members{iteration}" / "member{member}.nc"

    def member_runs(self, iteration: int) -> Path:
        return self.path / f"members{iteration}" / "run{member}.nc"

    def response(self, iteration: int, member: int | None = None) -> Path:
        return self.path / f"response{iteration}{f'-{member}' if member else ''}.nc"

    @property
    def calibrated_bec(self) -> Path:
        return self.path / "calibrated-bec.nc"

    @property
    def final(self) -> Path:
        return self.path / "final.nc"

    def member_files(self, iteration: int) -> list[Path]:
        """The states, runs, logs and responses of an iteration's members."""
        patterns = (f"members{iteration}", f"response{iteration}-*.nc", f"{RUNS}/members{iteration}-*")
        return [path for pattern in patterns for path in self.path.glob(pattern)]

    def refuse_own_names(self, paths: list[Path]) -> None:
        for path in paths:
            if _OWN_NAME.fullmatch(path.name) and path.parent.resolve() == self.path.resolve():
                raise A4dvarError(
                    f"{path}: the work folder needs this name for a file of its own.\n"
                    "Use another name, or another --workdir."
                )

    def iterations_solved(self) -> int:
        count = 0
        while self.solution(count + 1).exists():
            count += 1
        return count

    def left_out(self) -> dict[str, str]:
        """Why each run that was given up failed, by the name of its output."""
        return journal.read_record(self.path / journal.LEFT_OUT)

    def record_left_out(self, tried: list[str], faults: dict[str, str]) -> None:
        before = self.left_out()
        record = {name: fault for name, fault in before.items() if name not in tried} | faults
        if record != before:
            journal.write_record(self.path / journal.LEFT_OUT, dict(sorted(record.items())))

    def claim(self, settings: dict[str, Any], scripts: list[Path]) -> None:
        """Record the settings, or refuse a folder whose runs were made with other ones."""
        record = {"settings": settings, "scripts": {str(path): content_id(path) for path in scripts}}
        before = journal.read_record(self.path / journal.SETTINGS)
        if self.trajectory(0).exists() or self.subspace(1).exists():
            journal.refuse_other_settings(self.path / journal.SETTINGS, settings)
            for name, identity in record["scripts"].items():
                if before["scripts"].get(name, identity) != identity:
                    log.warning(
                        "%s has changed; the runs already in %s are used as they are.", name, self.path
                    )
        elif record != before:
            for stale in self.path.glob(f"{RUNS}/traj0.try*"):
                remove(stale)
            journal.write_record(self.path / journal.SETTINGS, record)
        # A process that was killed while writing leaves these.
        for partial in [*self.path.glob(".*.part"), *self.path.glob("members*/.*.part")]:
            remove(partial)

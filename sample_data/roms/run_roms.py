"""Run your own ROMS from one restart file to one history file, as a4dvar's model command.

ROMS runs in the folder of your roms.in, so its grid and forcing are found as usual. It is given a copy
of that file, which sends every output to a private folder beside OUT. Runs can thus go side by side.
If IN is a folder, its other files take the place of those of the same names in roms.in.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import netCDF4
import roms_in

OUTPUTS = ("HIS", "RST", "QCK", "XTR", "AVG", "DIA", "STA", "FLT", "HAR", "DAI")
# What a4dvar needs in the history.
FIELDS = {"Hout(idFsur)": "T", "Hout(idUvel)": "T", "Hout(idVvel)": "T", "Hout(idTvar)": "T T"}
# ROMS reads 256 characters a line, and gives a meaning to blanks and to ! = * | \ among others.
READABLE_PATH = re.compile(r"[\w./+@,~-]{1,200}", re.ASCII)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "state", type=Path, metavar="IN", help="a ROMS initial or restart file, or a folder with one"
    )
    parser.add_argument("history", type=Path, metavar="OUT", help="the history to write")
    parser.add_argument("--roms", required=True, help="how to start ROMS, such as 'mpirun -np 8 /my/romsM'")
    parser.add_argument("--roms-in", type=Path, required=True, help="your roms.in, which is not changed")
    parser.add_argument("--days", type=float, required=True, help="the length of the run")
    parser.add_argument("--every-hours", type=float, default=6, help="between records; by default 6")
    parser.add_argument("--restart", type=Path, help="where to keep the last state, for a4dvar cycle")
    return parser.parse_args()


def split_folder(source: Path) -> tuple[Path, list[Path]]:
    """The restart, and the other inputs."""
    if not source.is_dir():
        return source, []
    files, restarts = sorted(source.glob("*.nc")), []
    for path in files:
        with netCDF4.Dataset(path) as dataset:
            restarts += [path] * ({"ocean_time", "zeta"} <= set(dataset.variables))
    if len(restarts) != 1:
        raise ValueError(
            f"{source} holds {len(restarts)} files with ocean_time and zeta, and needs one restart"
        )
    return restarts[0], [path for path in files if path not in restarts]


def latest_time(path: Path) -> float:
    """In seconds since ROMS's TIME_REF."""
    with netCDF4.Dataset(path) as dataset:
        if "ocean_time" not in dataset.variables or not dataset["ocean_time"].size:
            raise ValueError(f"{path} has no record of ocean_time")
        time = dataset["ocean_time"]
        return float(time[:].max()) * (86400 if getattr(time, "units", "").startswith("day") else 1)


def starts_afresh(state: Path) -> bool:
    """Whether NRREC = 0 reads all of it. That takes the first record, and no perfect restart's levels."""
    with netCDF4.Dataset(state) as dataset:
        return dataset["ocean_time"].size == 1 and "three" not in dataset.dimensions


def whole(count: float, complaint: str) -> int:
    if abs(count - round(count)) > 1e-6:
        raise ValueError(complaint)
    return round(count)


def timing(text: str, options: argparse.Namespace) -> dict[str, object]:
    """ROMS counts its outputs from DSTART, and a record must fall on each end of the run."""
    step, every = roms_in.number(text, "DT"), options.every_hours * 3600
    if not (step > 0 and every > 0 and options.days > 0):
        raise ValueError("DT, --days and --every-hours must be positive")
    between = whole(every / step, f"--every-hours is not a whole number of time steps of {step:g} s")
    records = whole(options.days * 86400 / every, "--days is not a multiple of --every-hours")
    elapsed = max(latest_time(options.state) - roms_in.number(text, "DSTART") * 86400, 0)
    before = whole(elapsed / every, f"{options.state} is not a multiple of --every-hours after DSTART")
    steps = records * between
    return {"NTIMES": steps, "NHIS": between, "NRST": before * between + steps}


def as_roms_reads(path: Path, case: Path) -> str:
    for spelling in (str(path.resolve()), os.path.relpath(path.resolve(), case)):
        if READABLE_PATH.fullmatch(spelling):
            return spelling
    raise ValueError(f"ROMS cannot read the path {path}: work in a folder with a short, plain name")


def settings(text: str, options: argparse.Namespace, scratch: Path) -> dict[str, object]:
    if roms_in.has(text, "Ngrids") and roms_in.number(text, "Ngrids") > 1:
        raise ValueError("a4dvar works on one grid, but Ngrids asks for nested ones")
    if lacking := [name for name in ("ININAME", "HISNAME", "NTIMES", "NHIS") if not roms_in.has(text, name)]:
        raise ValueError(f"{options.roms_in} has no {', '.join(lacking)}")
    folder = as_roms_reads(scratch, options.roms_in.resolve().parent)
    chosen = timing(text, options) | {f"{name}NAME": f"{folder}/roms_{name.lower()}.nc" for name in OUTPUTS}
    if not starts_afresh(options.state) or roms_in.number(text, "NRREC"):
        chosen["NRREC"] = -1  # the latest record, which is the one that a4dvar edits
    return chosen | FIELDS | {"ININAME": f"{folder}/roms_ini.nc", "LDEFOUT": "T", "NDEFHIS": 0}


def run(options: argparse.Namespace, scratch: Path) -> None:
    text, script = options.roms_in.read_text("latin-1"), scratch / "roms.in"
    options.state, inputs = split_folder(options.state)
    for path in inputs:
        (scratch / path.name).symlink_to(path.resolve())
        text = roms_in.redirected(text, path.name, as_roms_reads(scratch, options.roms_in.resolve().parent))
    script.write_text(roms_in.replaced(text, settings(text, options, scratch)), "latin-1")
    shutil.copyfile(options.state, scratch / "roms_ini.nc")
    case = options.roms_in.resolve().parent
    with script.open() as stream:  # a serial ROMS reads its standard input, and an MPI one its argument
        words = [*shlex.split(options.roms), as_roms_reads(script, case)]
        status = subprocess.run(words, stdin=stream, cwd=case).returncode
    # Some versions of ROMS exit with 0 after a blow-up or a missing file.
    history, end = scratch / "roms_his.nc", latest_time(options.state) + options.days * 86400
    if status or not history.exists() or abs(latest_time(history) - end) > 1:
        raise ValueError(f"ROMS stopped before the end, with status {status}; its output says why")
    if options.restart:
        shutil.move(scratch / "roms_rst.nc", options.restart)
    shutil.move(history, options.history)


def main() -> None:
    options = parse_arguments()
    try:
        # Not the system's temporary folder, which other nodes cannot see.
        with tempfile.TemporaryDirectory(prefix="roms-", dir=options.history.parent) as scratch:
            run(options, Path(scratch))
    except (OSError, ValueError) as error:
        sys.exit(f"run_roms.py: {error}.")


if __name__ == "__main__":
    main()

"""sbatch, squeue and scancel, as far as a4dvar uses them. A job is a process group and a folder of notes.

Usage: mock_slurm.py FOLDER PROGRAM [ARGUMENT]...
"""

import contextlib
import itertools
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path


def sbatch(home, *words):
    script = None if words[-1].startswith("-") else Path(words[-1])
    lines = script.read_text().splitlines() if script else []
    directives = [word for line in lines if line.startswith("#SBATCH") for word in shlex.split(line)[1:]]
    options = dict(word.split("=", 1) for word in [*directives, *words] if word[:2] == "--" and "=" in word)
    if options.get("--partition") == "none":
        sys.exit("sbatch: error: invalid partition specified: none")
    job = next(path for number in itertools.count(1) if not (path := home / str(number)).exists())
    job.mkdir()
    folder = Path(options.get("--chdir", ".")).absolute()
    (job / "folder").write_text(str(folder))
    print(job.name if "--parsable" in words else f"Submitted batch job {job.name}")
    if options.get("--time") == "9-0" or "--hold" in [*directives, *words]:
        reason = "PartitionTimeLimit" if "--time" in options else "JobHeldUser"
        (job / "state").write_text(f"PENDING|{reason}")
        return
    command = ["bash", script] if script else ["sh", "-c", options["--wrap"]]
    noting = 'end=$1; shift; "$@" && state=COMPLETED || state=FAILED; echo -n "$state|None" > "$end"'
    pattern = str(folder / options["--output"])
    with open(re.sub("%[%j]", lambda code: "%" if code[0] == "%%" else job.name, pattern), "ab") as log:
        process = subprocess.Popen(
            ["bash", "-c", noting, "job", job / "end", *command],
            cwd=folder,
            env={**os.environ, "SLURM_JOB_ID": job.name},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    (job / "group").write_text(str(process.pid))


def squeue(home, *_):
    for job in sorted(home.glob("[0-9]*/folder")):
        notes = [path.read_text() for name in ("state", "end") if (path := job.with_name(name)).exists()]
        left = path.read_text() if (path := job.with_name("time-left")).exists() else "1-00:00:00"
        print(f"{job.parent.name}|{next(filter(None, notes), 'RUNNING|None')}|{left}|{job.read_text()}")


def end(home, number, state):
    (home / number / "state").write_text(f"{state}|None")
    if not (home / number / "end").exists():
        with contextlib.suppress(OSError):
            os.killpg(int((home / number / "group").read_text()), signal.SIGTERM)


def scancel(home, *numbers):
    for number in numbers:
        end(home, number, "CANCELLED")


if __name__ == "__main__":
    {"sbatch": sbatch, "squeue": squeue, "scancel": scancel}[sys.argv[2]](Path(sys.argv[1]), *sys.argv[3:])

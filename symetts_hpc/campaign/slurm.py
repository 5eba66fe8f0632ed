"""Asking SLURM how long this job has left, and handing it new ones."""

import math
import os
import re
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symetts_hpc.campaign.directory import register
from symetts_hpc.campaign.files import replacing, writing
from symetts_hpc.campaign.locks import running
from symetts_hpc.campaign.reader import read_run
from symetts_hpc.campaign.shares import Share
from symetts_hpc.errors import InputError, RunError
from symetts_hpc.job import Job

SCRIPT = Path(__file__).with_name("requeue.sbatch")
JOB_COPY = "submitted.toml"
"""A queued job reads this, so that its user may go on editing the original."""


def parse_duration(text: str) -> float:
    """The seconds in squeue's [[days-]hours:]minutes:seconds. Anything else, UNLIMITED say, is infinite."""
    match = re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d+)", text.strip())
    if not match:
        return math.inf
    return sum(
        int(value or 0) * unit for value, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True)
    )


def seconds_left() -> float:
    """Until the end of the SLURM job that this process runs in; infinite if there is none."""
    job_id = os.environ.get("SLURM_JOB_ID")
    if not job_id:
        return math.inf
    if "SLURM_ARRAY_JOB_ID" in os.environ and "SLURM_ARRAY_TASK_ID" in os.environ:
        # The plain id of an array's last task stands for the whole array.
        job_id = "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format_map(os.environ)
    if (end := os.environ.get("SLURM_JOB_END_TIME", "")).isdigit() and int(end) > time.time():
        return int(end) - time.time()  # Since SLURM 23.02.
    command = ["squeue", "--noheader", f"--jobs={job_id}", "--format=%L"]
    try:
        return parse_duration(subprocess.run(command, capture_output=True, text=True, timeout=30).stdout)
    except (OSError, subprocess.TimeoutExpired):
        return math.inf


def srun_options(ranks: int) -> list[str]:
    """The process manager that the MPI of this installation needs, unless the user has chosen one."""
    if ranks == 1:
        return []
    if "SLURM_MPI_TYPE" in os.environ:
        return [f"--mpi={os.environ['SLURM_MPI_TYPE']}"]
    # In a process of its own, which a library that cannot start on a login node may take down.
    probe = [sys.executable, "-m", "mpi4py", "--mpi-lib-version"]
    library = subprocess.run(probe, capture_output=True, text=True, errors="replace")
    if library.returncode:
        raise InputError(
            "--ranks needs MPI, and mpi4py finds no library. Load your site's MPI module, "
            "install the `mpich` extra, or use --array with one rank in each task."
        )
    if "CRAY" in library.stdout.upper():
        return []
    return ["--mpi=pmix" if "Open MPI" in library.stdout else "--mpi=pmi2"]


def shares_to_submit(directory: Path, count: int) -> list[int]:
    """The numbers of the shares that have work left and no process at it."""
    run = read_run(directory, fields=())
    shares = [Share(number, count) for number in range(1, count + 1)]
    live = running(directory, shares)
    if run.processes and not live:
        raise InputError(
            f"{directory} is being written by a job with other shares. Wait for it, or cancel it."
        )
    lacking = [
        set(np.unique(np.flatnonzero(~point.stored) % run.job.chains).tolist()) for point in run.points
    ]
    return [
        share.number
        for share in shares
        if share not in live
        and (run.notices or any(lacking[p].intersection(owned) for p, owned in share.chains(run.job).items()))
    ]


def _ranges(numbers: Sequence[int]) -> str:
    stretches = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ",".join(f"{s[0]}-{s[-1]}" if len(s) > 1 else f"{s[0]}" for s in stretches)


class Request(NamedTuple):
    """Users' text travels only as arguments: no shell ever parses it, and no script contains it."""

    name: str
    directory: Path
    ranks: int
    shares: int
    srun_options: Sequence[str]
    sbatch_options: Sequence[str]

    def command(self, numbers: Sequence[int]) -> list[str]:
        """The sbatch command for these shares."""
        directory, array = self.directory.absolute(), self.shares > 1
        # The log's name is a pattern, in which % is special, unless a backslash turns all patterns off.
        if "\\" in str(directory):
            log = str(directory / "slurm.log").replace("\\", "\\\\")
        else:
            log = str(directory).replace("%", "%%") + ("/slurm-%A_%a.log" if array else "/slurm-%j.log")
        return [
            *("sbatch", "--parsable", f"--job-name={self.name}", f"--output={log}", f"--ntasks={self.ranks}"),
            *([f"--array={_ranges(numbers)}"] if array else []),
            *self.sbatch_options,
            str(SCRIPT),
            *([f"--shares={self.shares}"] if array else []),
            *self.srun_options,
            *(sys.executable, "-m", "symetts_hpc", "run", str(directory / JOB_COPY), "--out", str(directory)),
        ]


def stage(job: Job, directory: Path) -> None:
    """Refuse now what the queued job would refuse later, and leave it a copy of the job file."""
    register(directory, job)
    with writing(directory / JOB_COPY), replacing(directory / JOB_COPY) as draft:
        draft.write_text(job.text, encoding="utf-8")


def sbatch(command: Sequence[str]) -> str:
    """Submit, and return the job's id."""
    answer = subprocess.run(
        command, capture_output=True, text=True, errors="replace", stdin=subprocess.DEVNULL
    )
    if answer.returncode:
        raise RunError(f"SLURM did not take the job:\n{answer.stderr.strip()}")
    sys.stderr.write(answer.stderr)
    return answer.stdout.strip().partition(";")[0]

"""Jobs on a real SLURM that meet a slow worker, a failing controller, the time limit, or inherited settings.

Needs what benchmarks.cluster.slurm needs, and installs it in the same way.
"""

import os
import shlex
import shutil
import sys
from pathlib import Path

from benchmarks.cluster import local_slurm, require, scratch
from benchmarks.cluster.local_slurm import ask
from benchmarks.cluster.slurm import SITES, wait_for_samples, wait_until_gone
from symetts_hpc.campaign.slurm import submission
from tests.campaign import support

SLOW_WORKER = """
import os, signal, time
from symetts_hpc.__main__ import main
try:
    main()
finally:
    if os.environ["SLURM_PROCID"] == "1":
        from mpi4py import MPI
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # as Python does on its way out
        MPI.Finalize()
        time.sleep(3)
"""
FAILS_TWICE = """#!/bin/bash
echo >>"$0.calls"
if (($(wc -l <"$0.calls") <= 2)); then
  echo "error: Socket timed out on send/recv operation" >&2
  exit 1
fi
exec {program} "$@"
"""


def requeues(job_id: str) -> bool:
    """Wait for the job's first start to end, say whether it is back in the queue, and cancel it."""

    def restarted() -> bool:
        return "Restarts=1" in ask("scontrol", "show", "job", job_id)

    support.wait_for(lambda: restarted() or not ask("squeue", "--noheader", f"--jobs={job_id}"), pause=0.5)
    result = restarted()
    ask("scancel", job_id)
    wait_until_gone(job_id)
    return result


def stop_by_signal(job_id: str, log: Path) -> None:
    wait_for_samples(log, 1)
    ask("scancel", "--signal=USR1", "--batch", job_id)


def slow_worker(job: Path, out: Path) -> None:
    log = out.with_suffix(".log")
    run = ["--mpi=pmi2", sys.executable, "-c", SLOW_WORKER, "run", job, "--out", out]
    job_id = ask("sbatch", "--parsable", "--ntasks=2", f"--output={log}", submission.SCRIPT, *run)
    stop_by_signal(job_id, log)
    require(requeues(job_id), "a job whose worker is slow to exit requeues")
    require("task 1: Terminated" in log.read_text(), "srun did end that worker with a signal")


def failing_commands(job: Path, out: Path) -> None:
    (programs := out.with_suffix(".bin")).mkdir()
    for name in "squeue", "scontrol":
        (programs / name).write_text(FAILS_TWICE.format(program=shutil.which(name)))
        (programs / name).chmod(0o755)
    filters = {"SQUEUE_PARTITION": "other", "SQUEUE_STATES": "PENDING", "SQUEUE_NAMES": "other"}
    environment = {**os.environ, **filters, "PATH": f"{programs}:{os.environ['PATH']}"}
    options = ["--ranks", 2, "--", "--time=1"]
    job_id = support.symetts("submit", job, "--out", out, *options, env=environment).stdout.strip()
    require(requeues(job_id), "a job requeues though squeue is filtered, and it and scontrol fail twice")
    log = (out / f"slurm-{job_id}.log").read_text()
    require("Stopped by the SLURM job's end time" in log and "requeue failed" in log, "its log tells of that")


def no_requeue(job: Path, out: Path) -> None:
    job_id = support.symetts("submit", job, "--out", out, "--", "--no-requeue").stdout.strip()
    stop_by_signal(job_id, log := out / f"slurm-{job_id}.log")
    require(not requeues(job_id) and "could not be requeued" in log.read_text(), "a refused requeue is told")


def ended_by_slurm(job: Path, out: Path) -> None:
    """The run stops cleanly, but its step lingers until SLURM ends the job."""
    run = support.command("run", job, "--out", out, "--time-limit", 1)
    lingering = ["bash", "-c", '"$@"; echo lingering; sleep 600', "bash", *run]

    def stopped() -> str:
        job_id = ask(
            "sbatch", "--parsable", "--time=10", f"--output={out}-%j.log", submission.SCRIPT, *lingering
        )
        log = Path(f"{out}-{job_id}.log")
        support.wait_for(lambda: log.exists() and "lingering" in log.read_text(), pause=0.1)
        return job_id

    ask("scontrol", "update", f"job={(job_id := stopped())}", "EndTime=now+1")
    require(requeues(job_id), "a job that stopped cleanly requeues, though it then reached its time limit")
    ask("scancel", job_id := stopped())
    require(not requeues(job_id), "one that stopped cleanly and was then cancelled does not")


def submitted_from_a_job_with_threads(directory: Path) -> None:
    job = support.write_job(directory / "short.toml", 3)
    submit = support.command("submit", job, "--out", directory / "submit")
    sbatch = ["sbatch", "--parsable", f"--output={directory}/sbatch.log", str(submission.SCRIPT)]
    sbatch += support.command("run", job, "--out", directory / "sbatch")
    for name, command in ("submit", submit), ("sbatch", sbatch):
        script = f"export SRUN_CPUS_PER_TASK=$SLURM_CPUS_PER_TASK; {shlex.join(command)} >{directory}/id"
        ask("sbatch", "--wait", "--cpus-per-task=4", f"--output={directory}/caller.log", f"--wrap={script}")
        wait_until_gone((directory / "id").read_text().strip())
        require(support.stored(directory / name) == 6, f"a job of one CPU runs when one of four calls {name}")


def submitted_from_a_step(directory: Path) -> None:
    job = support.write_job(directory / "short.toml", 3)
    for plugin, ranks in ("pmi2", 1), ("none", 2):
        out = directory / f"from-{plugin}"
        submit = support.command("submit", job, "--out", out, "--ranks", ranks)
        wait_until_gone(ask("srun", f"--mpi={plugin}", "--ntasks=2", *submit))
        require(support.stored(out) == 6, f"--ranks {ranks} runs when submitted from `srun --mpi={plugin}`")
    environment = {**os.environ, "SLURM_MPI_TYPE": "pmi3"}
    result = support.symetts("submit", job, "--out", directory / "none", "--ranks", 2, env=environment)
    require(result.returncode == 2 and "pmi2" in result.stderr, "a plugin that srun lacks is refused at once")


def main() -> None:
    with scratch() as directory, local_slurm.from_command_line(__doc__, directory / "slurm"):
        job = support.write_job(directory / "endless.toml", 20_000, sites=SITES)
        submitted_from_a_step(directory)
        submitted_from_a_job_with_threads(directory)
        for check in slow_worker, no_requeue, ended_by_slurm, failing_commands:
            check(job, directory / check.__name__)


if __name__ == "__main__":
    main()

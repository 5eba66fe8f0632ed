"""A campaign on a cylinder survives kills in the middle of its coolings, and knows its memory beforehand."""

from benchmarks.common import Runs, run_checks  # isort: skip

import os
import random
import subprocess
import sys
import time
from pathlib import Path

from tests.campaign import support

JOB = """
[model]
name = "{}"
cells = {}
field = {}
[ensemble]
beta = {}
samples = {}
chains = 1
warmup = 1
"""
SPECTRA = """
[real_time]
t_max = {}
[structure_factor]
components = ["zz"]
k = [[1, 1]]
source = "center"
"""
KILLS, CHECKPOINT_SECONDS = 20, 0.2
IMPATIENT = (
    "from symetts_hpc.campaign.scheduling import executor; from symetts_hpc.__main__ import main; "
    f"executor.CHECKPOINT_SECONDS = {CHECKPOINT_SECONDS}; main()"
)
"""The command, with checkpoints so close together that a cooling of seconds stands for one of an hour."""
SIZES = {
    "square, 16 × 4": JOB.format("square", [16, 4], 0, 2, 1) + SPECTRA.format(7),
    "triangular, 12 × 4": JOB.format("triangular", [12, 4], 0, 2, 1) + SPECTRA.format(5),
    "square, 12 × 6, in a field": JOB.format("square", [12, 6], 1, 3, 1),
    "triangular, 8 × 4, with TDVP": JOB.format("triangular", [8, 4], 0, 4, 1)
    + "[accuracy]\ntolerance = 0.001"
    + SPECTRA.format(2.5).replace('source = "center"', ""),
}
FACTOR = 1.5
TWO_TRIALS = """
import sys
from symetts_hpc.campaign import footprint
from symetts_hpc.campaign.scheduling.kernel_loading import warm
from symetts_hpc.job import load_job
footprint.LOOSER = footprint.LOOSER[:2]
warm(points := load_job(sys.argv[1]).points)
print(footprint.rank_bytes(points[0], lambda: None))
"""


def _saved_coolings(out: Path) -> set[tuple[str, int]]:
    found = set()
    for path in out.glob("checkpoints/cooling-*"):
        try:
            found.add((path.name, path.stat().st_mtime_ns))
        except FileNotFoundError:  # Its task has just ended.
            continue
    return found


def kills(runs: Runs) -> None:
    """Each launch is killed at a random moment after it has saved a cooling that is under way."""
    text, rng = JOB.format("triangular", [12, 4], 1, 4, 6), random.Random(0)
    runs.ranks, job, out = 1, runs.directory / "unbroken.toml", runs.directory / "killed"
    runs.run("unbroken", text)
    command, tasks = [sys.executable, "-c", IMPATIENT, "run", job, "--out", out], []
    for _ in range(KILLS):
        before = _saved_coolings(out)
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as launch:
            while launch.poll() is None and not _saved_coolings(out) - before:
                time.sleep(0.02)
            time.sleep(rng.uniform(0, 4 * CHECKPOINT_SECONDS))
            launch.kill()
        if launch.returncode and (saved := _saved_coolings(out)):
            tasks.append("step" if any("-step-" in name for name, _ in saved) else "seed")
    text = (
        f"{tasks.count('step')} kills met a Markov step under way, and {tasks.count('seed')} a seed's cooling"
    )
    runs.check(text, len(set(tasks)) == 2)
    subprocess.run(command, check=True, capture_output=True)
    same = support.bits(out) == support.bits(runs.directory / "unbroken")
    runs.check(f"after {KILLS} kills, the run has the same bits as an unbroken one", same)


def memory(runs: Runs) -> None:
    """The estimate rests on two coarse trials, and not on any that reaches the job's own cutoffs."""
    for number, (name, text) in enumerate(SIZES.items()):
        (job := runs.directory / f"{number}.toml").write_text(text)
        expected = int(subprocess.check_output([sys.executable, "-c", TWO_TRIALS, job])) / 1e6
        command = [sys.executable, "-m", "symetts_hpc", "run", job, "--out", job.with_suffix("")]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
        used = usage.ru_maxrss * 1024 / 1e6
        text = f"{name}: {expected:.0f} MB were estimated, and {used:.0f} MB used in {usage.ru_utime:.0f} s"
        runs.check(text, status == 0 and 1 / FACTOR < expected / used < FACTOR)


if __name__ == "__main__":
    run_checks(__doc__, kills, memory)

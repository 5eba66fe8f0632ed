"""Start-up, compilation, and the cost of ten times the spins."""

from benchmarks.common import Runs, points_of, run_checks, timed, xxz_job  # isort: skip

import compileall
import multiprocessing
import os
import resource
import subprocess
import sys

import numpy as np

import symetts_hpc
from symetts_hpc.methods.precompile import precompile
from symetts_hpc.methods.samples import compute_sample


def _tiny_run(runs: Runs, name: str, **environment: str) -> float:
    """The wall time of a whole command that has next to nothing to compute."""
    job = runs.directory / "tiny.toml"
    job.write_text(xxz_job(4, 1, 1, ensemble="chains = 1\nwarmup = 0"), encoding="utf-8")
    command = [sys.executable, "-m", "symetts_hpc", "run", job, "--out", runs.directory / name]
    return timed(
        lambda: subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
    )[0]


def cold_start(runs: Runs) -> None:
    cold = _tiny_run(runs, "cold", NUMBA_CACHE_DIR=str(runs.directory / "empty-cache"))
    runs.check(f"a run with an empty cache takes {cold:.0f} s (target 90)", cold < 90)


def warm_start(runs: Runs) -> None:
    compileall.compile_dir(symetts_hpc.__path__[0], quiet=1)  # as pip does when it installs a package
    times = [_tiny_run(runs, f"warm-{i}") for i in range(12)][1:]
    low, median, high = np.quantile(times, [0, 0.5, 1])
    runs.check(f"with a warm cache {median:.2f} s, from {low:.2f} to {high:.2f} (target 2)", median < 2)


def _cost(spins: int) -> tuple[float, float]:
    """The seconds of a sample from the Néel seed, and the megabytes that it adds to the process's peak."""
    (point,) = points_of(xxz_job(spins, 2, 6, real_time="cutoff = 1e-4\nmax_bond = 48"))
    seed = np.zeros((spins, 3))
    seed[::2, 0] = 1
    precompile([point])
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    seconds, _ = timed(compute_sample, point, seed)
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def long_chains(runs: Runs) -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        short, long = pool.map(_cost, [200, 2000], 1)
    for name, unit, a, b in zip(("time", "memory"), ("s", "MB"), short, long, strict=True):
        text = f"{name} of 200 and 2,000 spins: {a:.1f} and {b:.1f} {unit}: {b / a:.1f} times (target 12)"
        runs.check(text, b / a <= 12)


if __name__ == "__main__":
    run_checks(__doc__, cold_start, warm_start, long_chains)

"""The time of a fit to 300 fields beside the last release, and the memory of a fit to a large map."""

from benchmarks.common import Runs, run_checks, seconds_of_children  # isort: skip

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.speed.release import ROOT, unpacked
from tests.oracles import fit_data

RELEASE, KELVIN = "ac6de56", 2.0
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
"""A child inherits its parent's peak memory, and ours is large. So this small program starts the fit."""


def _fit(tree: Path, job: Path, out: Path) -> tuple[float, float, dict[str, dict[str, float]]]:
    """The processor seconds, the peak memory in MB, and the parameters."""
    command, before = [sys.executable, "-m", "symetts_hpc", "fit", job, "--out", out], seconds_of_children()
    environment = os.environ | {"PYTHONPATH": str(tree)}
    kilobytes = subprocess.check_output([sys.executable, "-c", PEAK, *command], cwd=tree, env=environment)
    parameters = json.loads((out / "fit.json").read_text())["parameters"]
    return seconds_of_children() - before, int(kilobytes) * 1024 / 1e6, parameters


def _check_truth(runs: Runs, found: dict[str, dict[str, float]]) -> None:
    for name, each in found.items():
        error = np.hypot(each["error"], each["systematic"])
        runs.agree(name, {"mean": each["value"], "error": error}, fit_data.TRUTH[name], 0)


def sweep(runs: Runs) -> None:
    """An alternating XX chain at 2 K, from 0 up to saturation."""
    for name, count in ("start", 5), ("sweep", 300):
        fields = np.linspace(0.04, 12, count)
        moments = np.random.default_rng(0).normal(
            [fit_data.exact("magnetization", B, KELVIN) for B in fields], 0.003
        )
        np.savetxt(runs.directory / f"{name}.txt", np.transpose([fields, moments]), header="B(T) M(muB)")
        text = (
            f'[parameters]\nJ1 = "11 K"\nJ2 = "5 K"\ng = 2.1\n{fit_data.MODEL}[[data]]\nfile = "{name}.txt"\n'
        )
        (runs.directory / f"{name}.toml").write_text(f'{text}temperature = "{KELVIN} K"\nerror = 0.003\n')
    with unpacked(RELEASE) as release:
        found = {}
        for version, tree in {"now": ROOT, RELEASE: release}.items():
            for name in "start", "sweep":  # The first fit compiles the kernels.
                found[version] = _fit(
                    tree, runs.directory / f"{name}.toml", runs.directory / f"{name}-{version}"
                )
    ours, theirs = found["now"][0], found[RELEASE][0]
    runs.check(
        f"{ours:.0f} s, and {theirs:.0f} s at {RELEASE}: {theirs / ours:.1f} times (target 5)",
        theirs > 5 * ours,
    )
    _check_truth(runs, found["now"][2])


def large_map(runs: Runs) -> None:
    """The same chain, at 199 momenta and 1,000 energies."""
    job = fit_data.spectral_job(runs.directory, [1], 3, 0.3)
    momenta, energies = np.linspace(0.01, 1.99, 199), np.linspace(-0.4, 2.2, 1000)
    values = 250 * fit_data.cuts(momenta, energies, 3, 0.3).ravel() + 3
    rows = (
        np.repeat(momenta, 1000),
        np.tile(energies, 199),
        np.random.default_rng(0).normal(values, 20),
        0 * values + 20,
    )
    np.savetxt(runs.directory / "cuts.txt", np.transpose(rows), "%.6g", header="k E(meV) I error")
    seconds, megabytes, found = _fit(ROOT, job, runs.directory / "map")
    runs.check(
        f"{len(values):,} rows take {seconds:.0f} s and {megabytes:.0f} MB (target 1,000)", megabytes < 1000
    )
    _check_truth(runs, found)


if __name__ == "__main__":
    run_checks(__doc__, sweep, large_map)

"""Multilevel sampling with 80 seeds: its mean beside free fermions, and its scatter beside its errors."""

from benchmarks.common import Targets, seeds_of, windowed_error, xxz_job  # isort: skip

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.error_bars.calibration import tolerance
from symetts_hpc.analysis import results
from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.job import parse_job
from symetts_hpc.methods.multilevel import pilot
from symetts_hpc.methods.multilevel.levels import at_level
from symetts_hpc.methods.response.waves import wave
from symetts_hpc.methods.samples import compute_sample
from tests.oracles.free_fermions import thermal_correlator

SEEDS, SAMPLES = 80, 64


def _job(seed: int) -> str:
    text = xxz_job(24, 1, 12, delta=0, k=0.7, samples=SAMPLES, ensemble=f"seed = {seed}\nwarmup = 4")
    return f"{text}\n[accuracy]\ntolerance = 0.03"


def main() -> None:
    targets, (point,), lines = Targets(), parse_job(_job(0)).points, []
    times, plan = point.dynamics.times, pilot.plan(point.method, point, {}, None)
    targets.check(
        f"the levels evolve one seed in {[2**each for each in plan.rarities]}", len(plan.rarities) > 1
    )
    for seed in range(SEEDS):
        with tempfile.TemporaryDirectory() as directory:
            run_job(parse_job(_job(seed)), Path(directory))
            (stored,) = read_run(Path(directory)).points
        lines += results.correlators(point, stored.records, stored.chain)
    for name in "real", "imag", "spectrum":
        means, errors = (np.array([getattr(line, name)[column] for line in lines]) for column in (0, 1))
        ratio = np.sqrt(means.var(axis=0, ddof=1).mean() / np.mean(errors**2))
        targets.check(f"{name}: scatter / error bar = {ratio:.2f}", abs(ratio - 1) <= tolerance(SEEDS))

    exact = thermal_correlator(point.beta, wave(point.chain, point.dynamics, 0).real, times)
    means = np.array([line.real.mean + 1j * line.imag.mean for line in lines])
    error, noise = (
        windowed_error(each, exact, times) for each in (means.mean(0), exact + means.std(0) / SEEDS**0.5)
    )
    pairs = [
        [
            compute_sample(each, seed)["correlator"][0, 0]
            for each in (at_level(point, len(plan.rarities) - 1), point)
        ]
        for seed in seeds_of(point, 40)
    ]
    alone = windowed_error(exact + np.subtract(*np.mean(pairs, axis=0)), exact, times)
    text = f"the mean is off by {error:.2%}, with a noise of {noise:.2%}; the coarsest level by {alone:.2%}"
    targets.check(text, error < 2 * noise + point.tolerance / 3 < alone)
    targets.exit()


if __name__ == "__main__":
    main()

"""Purification, CheMETTS and the choice of collapse, at full size."""

from benchmarks.common import Runs, run_checks, xxz_job  # isort: skip

from pathlib import Path

import h5py
import numpy as np

from benchmarks.heisenberg import BETAS, ENERGIES, FEW_CHAINS, MAGNETIZATIONS, compare_series
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.geometry import sine_wave
from symetts_hpc.models.presets import xxz
from tests.oracles.free_fermions import sample_correlator, thermal_spectrum

PURIFIED = 'method = "purification"'
REFERENCE_ERROR = 2e-3
"""The references are good to about 1e-3, and rounded to that."""
SPINS, MOMENTS, BROADENING, SAMPLES = 50, 300, 0.1, 6


def purified_statics(runs: Runs) -> None:
    for field, symmetry in (0, "su2"), (1, "u1"):
        job = xxz_job(100, BETAS, field=field, symmetry=symmetry, ensemble=PURIFIED)
        points = runs.run(f"purified-h-{field}", job)
        for point, energy, magnetization in zip(points, ENERGIES[field], MAGNETIZATIONS, strict=True):
            name = f"purification, h = {field}, β = {point['beta']:g}"
            runs.agree(f"{name}: E", point["energy"], energy, REFERENCE_ERROR)
            runs.agree(f"{name}: Sz", point["magnetization"], field * magnetization, REFERENCE_ERROR)


def purified_dynamics(runs: Runs) -> None:
    (sampled,), (purified,) = (
        runs.run(
            f"heisenberg-beta-8-{name}", xxz_job(100, 8, 8, k=0.75, symmetry="su2", samples=50, ensemble=keys)
        )
        for name, keys in (("sampled", FEW_CHAINS), ("purified", PURIFIED))
    )
    compare_series(runs, "SYMETTS and purification, β = 8, k = 3π/4, t ≤ 8", sampled, purified)


def ergodicity(runs: Runs) -> None:
    for collapse in "z", "mixed", "random":
        job = xxz_job(
            100, BETAS[:2], samples=30, ensemble=f'collapse = "{collapse}"\nchains = 30\nwarmup = 8'
        )
        for point, exact in zip(runs.run(f"ergodicity-{collapse}", job), ENERGIES[0], strict=False):
            above, error = (
                np.subtract(point["warm_up"]["energy"], exact),
                np.array(point["warm_up"]["energy_error"]),
            )
            met = (above[4:] > 3 * error[4:]) if collapse == "z" else (np.abs(above[4:]) < 3 * error[4:])
            steps = ", ".join(f"{value:.2f}" for value in above)
            runs.check(
                f"{collapse}, β = {point['beta']:g}: above the energy by {steps} (± {error[-1]:.2f})",
                met.all(),
            )


def _systematic_error(run: Path, wave: np.ndarray) -> float:
    """δS against free fermions from the same seeds, by Parseval."""
    with h5py.File(run / "samples.h5") as file:
        seeds, ours = file["points/0/states"]["seed"][-SAMPLES:], file["points/0/series"]["correlator"]
    times = read_run(run).job.points[0].dynamics.times
    exact = sum(sample_correlator(np.diff(seed[:, 0], prepend=0) > 0, 20, wave, times) for seed in seeds)
    squares = np.abs([ours.sum(axis=0)[0, 0] - exact, exact]) ** 2 * np.exp(-2 * BROADENING * times)
    distance, size = np.trapezoid(squares, times)
    return float(np.sqrt(distance / size))


def chemetts(runs: Runs) -> None:
    """The paper's own size, at about five minutes a sample."""
    job = xxz_job(SPINS, 20, 1, delta=0, samples=SAMPLES, ensemble=FEW_CHAINS)
    job = job.replace("t_max = 1", "cutoff = 5e-4")
    job += f'solver = "chebyshev"\n[chebyshev]\nmoments = {MOMENTS}\nbroadening = {BROADENING}\n'
    (point,) = runs.run("chemetts", job)
    (line,) = point["correlators"]
    wave = sine_wave(Chain(xxz(), SPINS), line["k"])
    exact = thermal_spectrum(20, wave, np.array(line["omega"]), broadening=BROADENING)
    distance, bar = np.linalg.norm([line["spectrum"] - exact, line["spectrum_error"]], axis=1)
    size, text = np.linalg.norm(exact), f"CheMETTS, N = {SPINS}, {MOMENTS} moments, {SAMPLES} samples"
    runs.check(
        f"{text}: δS = {distance / size:.2%} (error bars {bar / size:.2%})", distance < 0.01 * size + 3 * bar
    )
    systematic = _systematic_error(runs.directory / "chemetts", wave)
    runs.check(f"{text}: δS = {systematic:.2%} without the sampling noise", systematic < 0.01)


if __name__ == "__main__":
    run_checks(__doc__, purified_statics, purified_dynamics, ergodicity, chemetts)

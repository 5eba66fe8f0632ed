"""Custom models and thermodynamics against the known values of the Heisenberg chains."""

from benchmarks.common import Runs, run_checks, vertex  # isort: skip

import numpy as np

SPIN_ONE = """
[model]
name = "custom"
sites = 100
spins = [1]
couplings = [{ from = 0, to = 0, offset = 1, J = 1 }]
[ensemble]
temperature = 0
symmetry = "su2"
"""
MAGNON = """
[imaginary_time]
cutoff = 1e-4
[real_time]
t_max = 40
[structure_factor]
components = ["zz"]
k = [1]
source = "center"
"""
SPIN_ONE_ENERGY, HALDANE_GAP = -138.940086167, 0.41

SPIN_HALF = """
[model]
name = "xxz"
sites = {sites}
[ensemble]
symmetry = "su2"
temperature = {temperatures}
{ensemble}
"""
MAXIMA = {"susceptibility": (0.641, 0.14693), "specific_heat": (0.480, 0.3497)}
"""The temperature and the height per spin, by the Bethe ansatz."""
SAMPLES = {"susceptibility": 600, "specific_heat": 250}
PURIFIED, STEP = 'method = "purification"', 0.02


def haldane_energy(runs: Runs) -> None:
    (point,) = runs.run("spin-one", SPIN_ONE)
    energy = point["energy"]["mean"]
    runs.check(f"E = {energy:.9f} (published {SPIN_ONE_ENERGY})", abs(energy - SPIN_ONE_ENERGY) < 1e-5)


def haldane_gap(runs: Runs) -> None:
    (point,) = runs.run("spin-one-magnon", SPIN_ONE + MAGNON)
    omega, spectrum = (np.array(point["correlators"][0][name]) for name in ("omega", "spectrum"))
    top = slice(spectrum.argmax() - 1, spectrum.argmax() + 2)
    peak, _ = vertex(omega[top], spectrum[top])
    runs.check(f"the magnon at k = π peaks at {peak:.4f} (gap {HALDANE_GAP})", abs(peak - HALDANE_GAP) < 0.03)


def _purified(runs: Runs, name: str, sites: int) -> np.ndarray:
    """The total at the temperature of its maximum, and one step to either side."""
    temperatures = [round(MAXIMA[name][0] + STEP * side, 3) for side in (-1, 0, 1)]
    job = SPIN_HALF.format(sites=sites, temperatures=temperatures, ensemble=PURIFIED)
    return np.array([point[name]["mean"] for point in runs.run(f"{name}-{sites}", job)])


def maxima(runs: Runs) -> None:
    """The difference of two lengths is free of the ends, which are the whole 1/N correction."""
    for name, (temperature, height) in MAXIMA.items():
        short, long = _purified(runs, name, 50), _purified(runs, name, 100)
        at, top = vertex(temperature + STEP * np.arange(-1, 2), (long - short) / 50)
        runs.check(
            f"{name}: {top:.5f} at T = {at:.4f} (exact {height} at {temperature}); "
            f"N = 100 has {long[1] / 100:.5f}",
            abs(top - height) < 1e-4 and abs(at - temperature) < 2e-3,
        )


def sampled_maxima(runs: Runs) -> None:
    """SYMETTS on 100 spins, less the share of the ends that purification finds."""
    for name, (temperature, height) in MAXIMA.items():
        job = SPIN_HALF.format(sites=100, temperatures=temperature, ensemble=f"samples = {SAMPLES[name]}")
        (point,) = runs.run(f"{name}-sampled", job)
        ends = 2 * _purified(runs, name, 50)[1] - _purified(runs, name, 100)[1]
        bulk = {"mean": (point[name]["mean"] - ends) / 100, "error": point[name]["error"] / 100}
        runs.agree(f"{name} at T = {temperature}, less {ends / 100:.5f} from the ends,", bulk, height, 1e-4)
        runs.check(f"its error bar is {bulk['error'] / height:.1%}", bulk["error"] < 0.05 * height)


if __name__ == "__main__":
    run_checks(__doc__, haldane_energy, haldane_gap, maxima, sampled_maxima)

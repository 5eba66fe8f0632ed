"""Infinite chains against free fermions, long finite chains and published values."""

from benchmarks.common import Runs, run_checks, series, vertex  # isort: skip

import itertools
import math

import numpy as np

from symetts_hpc.calculation.transform import window
from tests.oracles.infinite_chains import COLD, Fermions, distance, job, point_of, record_of

HEISENBERG_MAXIMA = {"susceptibility": (0.64085, 0.146926), "specific_heat": (0.48028, 0.349712)}
"""Temperature and value, from Johnston and others, "Thermodynamics of spin S = 1/2 antiferromagnetic uniform
and alternating-exchange Heisenberg chains"."""
HALDANE_ENERGY, HALDANE_GAP = -1.401484039, 0.41048
ZIGZAG = (0, 0, 1, 1.0, 1.0), (0, 0, 2, 0.4, 1.0)
LADDER = (0, 1, 0, 1.0, 1.0), (0, 0, 1, 0.6, 1.0), (1, 1, 1, 0.6, 1.0)
BULKS = {
    "further neighbours in a field": {"couplings": ZIGZAG, "field": 0.5, "components": ["zz", "xx"]},
    "spin 1 with an easy plane": {"spins": [1], "beta": 0.7, "t_max": 2, "model": "anisotropy = [0.3]"},
    "a ladder with SU(2)": {"spins": [0.5, 0.5], "couplings": LADDER},
    "the Heisenberg chain with SU(2)": {"beta": 4},
}


def _correlators(point: dict) -> np.ndarray:
    return np.array([series(line)[0] for line in point["correlators"]])


def free_fermions(runs: Runs) -> None:
    chains = ((1.0,), 0.3), ((1.0, 0.5), 0.1), ((1.0, 0.5), 0.4)
    for (bonds, field), beta, component in itertools.product(chains, (1, 4, 20, COLD), ("zz", "xx")):
        case = Fermions(bonds, field, beta, component, 10)
        record = record_of(point := point_of(case.job()))
        error = case.error(point, record)
        statics = np.abs(np.subtract((record["energy"], record["magnetization"]), case.statics()[:2]))
        runs.check(
            f"bonds {bonds}, h = {field}, β = {beta}: {component} is off by {error:.2%}, E by "
            f"{statics[0]:.1e} and Sz by {statics[1]:.1e}",
            error < 0.01 and statics.max() < 5e-5,
        )


def finite_chains(runs: Runs) -> None:
    """What a purified chain of 40 spins has more than one of 20 is 20 spins of the bulk."""
    for number, (name, settings) in enumerate(BULKS.items()):
        settings = {"beta": 2, "t_max": 4, "k": "[0.3, 0.65, 1.0]"} | settings
        (infinite,) = runs.run(f"bulk-{number}", job(**settings))
        finite = {
            "ensemble": 'method = "purification"',
            "structure_factor": 'transform = "plane_wave"\nelastic = false',
        }
        short, long = (
            runs.run(f"bulk-{number}-{n}", job(**settings, **finite, sites=n))[0] for n in (20, 40)
        )
        bulk, times = 2 * _correlators(long) - _correlators(short), np.array(infinite["correlators"][0]["t"])
        error = distance(_correlators(infinite), bulk, times)
        off = max(
            abs((long[key]["mean"] - short[key]["mean"]) / 20 - infinite[key]["mean"])
            for key in ("energy", "magnetization")
        )
        runs.check(
            f"{name}: C differs by {error:.2%}, and E and Sz by {off:.1e}", error < 0.015 and off < 1e-4
        )


def heisenberg(runs: Runs) -> None:
    for name, (temperature, largest) in HEISENBERG_MAXIMA.items():
        temperatures = temperature + np.array([-0.005, 0, 0.005])
        points = runs.run(name, job(beta=(1 / temperatures).tolist()))
        place, value = vertex(temperatures, np.array([point[name]["mean"] for point in points]))
        text = f"the largest {name} is {value:.6f} at T = {place:.5f} (published {largest} at {temperature})"
        runs.check(text, abs(value - largest) < 1e-4)
    for spin, exact in (0.5, 0.25 - math.log(2)), (1, HALDANE_ENERGY):
        energy = runs.run(f"ground-{spin}", job([spin], beta=COLD))[0]["energy"]["mean"]
        runs.check(f"spin {spin}: E = {energy:.7f} (published {exact:.7f})", abs(energy - exact) < 1e-5)


def haldane_gap(runs: Runs) -> None:
    (point,) = runs.run("haldane", job([1], beta=COLD, t_max=25, k="[1.0]", accuracy="tolerance = 0.02"))
    omega, times = np.linspace(0.2, 0.7, 1001), np.array(point["correlators"][0]["t"])
    weighted = _correlators(point)[0] * window(times, times[-1]) * np.where(times, 1, 0.5)
    gap = omega[(np.exp(1j * np.outer(omega, times)) @ weighted).real.argmax()]
    runs.check(f"the Haldane gap is {gap:.4f} (published {HALDANE_GAP})", abs(gap - HALDANE_GAP) < 0.01)


def long_time(runs: Runs) -> None:
    """With U(1), so that D counts states, and beside SU(2) at a third of the tolerance."""
    settings = {"beta": 4, "t_max": 30, "k": "{ from = 0, to = 1, points = 21 }"}
    point = point_of(job(**settings, ensemble='symmetry = "u1"'))
    same_times = f"measure_every = {point.dynamics.measure_every}"
    finer = point_of(job(**settings, accuracy="tolerance = 0.003", real_time=same_times))
    record, better = record_of(point), record_of(finer)
    error = distance(record["correlator"], better["correlator"], point.dynamics.times)
    runs.check(
        f"β = 4 to t = 30: D = {record['bond_states'].max()} (target 1,000) in {record['seconds']:.0f} s, "
        f"estimated error {record['systematic_correlators']:.2%}, and {error:.2%} from a finer run",
        record["bond_states"].max() <= 1000 and not record["capped"].any() and error < 0.01,
    )


if __name__ == "__main__":
    run_checks(__doc__, free_fermions, finite_chains, heisenberg, haldane_gap, long_time)

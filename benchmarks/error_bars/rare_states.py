"""Is a wrong result ever called sound? Run random short chains, and compare with exact diagonalization.

A run is right if E, Sz, χ and C are all within four error bars. Of the cold runs, which have 100 samples, 95%
must be right or carry a warning. Of the warm ones, which are well sampled, at most 5% may be doubted.

Usage: python -m benchmarks.error_bars.rare_states [--cold 200] [--warm 40] [--first SEED] [--keep DIR]
"""

from benchmarks.common import Targets  # isort: skip

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from symetts_hpc.calculation.point import Point
from symetts_hpc.campaign.runner import run_job
from symetts_hpc.campaign.storage.reader import read_run
from symetts_hpc.job import parse_job
from symetts_hpc.report.summary import summarize
from tests.oracles.exact import Exact

ERROR_BARS = 4
ROUNDING = 1e-12
"""Lets a value that symmetry makes exact count as right."""


class Outcome(NamedTuple):
    right: bool
    doubted: bool


def random_model(rng: np.random.Generator, isotropic: bool) -> str:
    """The [model] table of a chain of at most 256 states, whose largest exchange is ±1."""
    J, weak = rng.choice([1, 1, -1]), round(rng.uniform(0.1, 0.9) * rng.choice([1, 1, -1]), 2)
    shapes = [  # spins, the most cells, and the couplings as (from, to, offset, J)
        ([0.5], 8, [(0, 0, 1, J)]),
        ([1], 4, [(0, 0, 1, J)]),
        ([1.5], 3, [(0, 0, 1, J)]),
        ([0.5], 6, [(0, 0, 1, J), (0, 0, 2, weak)]),
        ([0.5, 0.5], 4, [(0, 1, 0, J), (1, 0, 1, weak)]),
        ([0.5, 0.5], 3, [(0, 1, 0, J), (0, 0, 1, weak), (1, 1, 1, weak)]),
        ([1, 0.5], 3, [(0, 1, 0, J), (1, 0, 1, weak)]),
    ]
    spins, most, couplings = shapes[rng.integers(len(shapes))]
    delta, anisotropy, field = 1.0, 0.0, 0.0
    if not isotropic:
        delta = rng.choice([1.0, round(rng.uniform(0, 2), 2)])
        anisotropy = rng.choice([0.0, round(rng.uniform(-2, 1.5), 2)])
        field = rng.choice([0.0, round(rng.uniform(0, 0.5), 2), round(rng.uniform(0, 2.5), 2)])
    terms = [
        f"{{ from = {i}, to = {j}, offset = {n}, J = {x}, delta = {delta} }}" for i, j, n, x in couplings
    ]
    return f"""
        [model]
        name = "custom"
        sites = {len(spins) * rng.integers(most // 2 + 1, most + 1)}
        spins = {spins}
        couplings = [{", ".join(terms)}]
        anisotropy = [{", ".join(str(anisotropy if spin > 0.5 else 0) for spin in spins)}]
        field = {field}
        """


def random_job(seed: int, cold: bool) -> str:
    rng = np.random.default_rng([seed, cold])
    method, symmetry = [("symetts", "u1"), ("symetts", "su2"), ("metts", "u1")][rng.choice([0, 0, 1, 2])]
    lowest, highest = (2.5, 15) if cold else (0.2, 1)
    return f"""{random_model(rng, isotropic=symmetry == "su2")}
        [ensemble]
        beta = {lowest * (highest / lowest) ** rng.random():.3f}
        method = "{method}"
        symmetry = "{symmetry}"
        collapse = "{rng.choice(["mixed", "mixed", "random"])}"
        samples = {100 if cold else 200}
        seed = {seed}
        """


def exact_statics(point: Point) -> list[float]:
    exact, beta = Exact(point.chain, point.field), point.beta
    of_energy, of_sz = exact.variances(beta)
    return [exact.energy(beta), exact.magnetization(beta), beta * of_sz, beta**2 * of_energy]


def outcome(text: str, directory: Path) -> Outcome:
    job = parse_job(text)
    run_job(job, directory)
    (summary,) = summarize(read_run(directory))
    pairs = zip(summary.statics, exact_statics(job.points[0]), strict=True)
    right = all(abs(ours.mean - exact) <= ERROR_BARS * ours.error + ROUNDING for ours, exact in pairs)
    return Outcome(right, bool(summary.warnings))


def scan(seeds: range, cold: bool, directory: Path) -> list[Outcome]:
    name = "cold" if cold else "warm"
    found = [outcome(random_job(seed, cold), directory / f"{name}-{seed}") for seed in seeds]
    for right in True, False:
        doubted = [each.doubted for each in found if each.right == right]
        print(f"{name}, {'right' if right else 'wrong'}: {len(doubted)} runs, {sum(doubted)} doubted")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cold", type=int, default=200, help="the number of cold runs")
    parser.add_argument("--warm", type=int, default=40, help="the number of warm runs")
    parser.add_argument(
        "--first", type=int, default=10_000, help="the first seed; 0 to 999 served for tuning"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the runs there, and resume them")
    arguments, targets = parser.parse_args(), Targets()
    with tempfile.TemporaryDirectory() as scratch:
        directory, first = arguments.keep or Path(scratch), arguments.first
        cold = scan(range(first, first + arguments.cold), True, directory)
        warm = scan(range(first, first + arguments.warm), False, directory)
    honest, doubted = sum(each.right or each.doubted for each in cold), sum(each.doubted for each in warm)
    targets.check(f"{honest} of {len(cold)} cold runs are right or doubted", honest >= 0.95 * len(cold))
    targets.check(f"{doubted} of {len(warm)} warm runs are doubted", doubted <= 0.05 * len(warm))
    targets.exit()


if __name__ == "__main__":
    main()

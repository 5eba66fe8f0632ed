"""Whole runs of the Heisenberg chain of 100 spins, with U(1) and SU(2)."""

from benchmarks.common import Runs, run_checks, series, xxz_job  # isort: skip

import numpy as np

BETAS = [4, 8, 20]
# By purification in TeNPy 1.1 with a step of 0.05, good to about 1e-3.
ENERGIES = {0: (-41.666, -43.573, -44.039), 1: (-47.504, -49.772, -50.350)}
MAGNETIZATIONS = 14.493, 13.661, 13.439
SEED_BONDS = {4: 4.11, 8: 3.08, 20: 2.31, 50: 1.96}
"""The mean D of the SU(2) seeds in Table I of the paper."""
FEW_CHAINS = "chains = 2\nwarmup = 6"
"""The warm-up of the default eight chains would take most of the time."""


def in_a_field(runs: Runs) -> None:
    points = runs.run("heisenberg-h-1", xxz_job(100, BETAS, field=1, samples=100, ensemble=FEW_CHAINS))
    for point, energy, magnetization in zip(points, ENERGIES[1], MAGNETIZATIONS, strict=True):
        runs.agree(f"U(1), h = 1, β = {point['beta']:g}: E", point["energy"], energy)
        runs.agree(f"U(1), h = 1, β = {point['beta']:g}: Sz", point["magnetization"], magnetization)


def su2_statics(runs: Runs) -> None:
    job = xxz_job(100, list(SEED_BONDS), symmetry="su2", samples=100, ensemble=FEW_CHAINS)
    points = runs.run("heisenberg-su2-statics", job)
    for point, energy in zip(points, ENERGIES[0], strict=False):
        runs.agree(f"SU(2), β = {point['beta']:g}: E", point["energy"], energy)
    for point, (beta, paper) in zip(points, SEED_BONDS.items(), strict=True):
        mean, largest = point["seed_bond"]["mean"], point["seed_bond"]["max"]
        text = f"β = {beta}: the seeds' D is {mean:.2f}, at most {largest:.0f} (the paper: {paper})"
        runs.check(text, abs(mean / paper - 1) <= 0.1)


def compare_series(runs: Runs, name: str, first: dict, second: dict) -> None:
    """Two points' correlators differ by no more than their error bars and the default accuracy allow."""
    (a, a_error), (b, b_error) = (series(point["correlators"][0]) for point in (first, second))
    difference, bar = np.abs(a - b), np.hypot(a_error, b_error)
    ratio = np.linalg.norm(difference) / np.linalg.norm(bar)
    runs.check(
        f"{name}: C(0) = {a[0].real:.4f}; they differ by at most {difference.max():.1e}, "
        f"{(difference / bar).max():.1f} error bars, and by {ratio:.1f} error bars in the mean square",
        (difference <= 3 * bar).all(),
    )


def both_symmetries(runs: Runs) -> None:
    (u1,), (su2,) = (
        runs.run(
            f"heisenberg-{symmetry}-beta-20",
            xxz_job(100, 20, 10, k=0.75, symmetry=symmetry, samples=40, ensemble=FEW_CHAINS),
        )
        for symmetry in ("u1", "su2")
    )
    compare_series(runs, "U(1) and SU(2), β = 20, k = 3π/4, t ≤ 10", u1, su2)


if __name__ == "__main__":
    run_checks(__doc__, in_a_field, su2_statics, both_symmetries)

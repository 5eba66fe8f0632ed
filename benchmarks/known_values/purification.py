"""Purification of 100 Heisenberg spins, against TeNPy and against SYMETTS."""

from benchmarks.common import Runs, run_checks, xxz_job  # isort: skip

from benchmarks.known_values.heisenberg import BETAS, ENERGIES, FEW_CHAINS, MAGNETIZATIONS, compare_series

PURIFIED = 'method = "purification"'
REFERENCE_ERROR = 2e-3
"""The references are good to about 1e-3, and rounded to that."""


def statics(runs: Runs) -> None:
    for field, symmetry in (0, "su2"), (1, "u1"):
        job = xxz_job(100, BETAS, field=field, symmetry=symmetry, ensemble=PURIFIED)
        points = runs.run(f"purified-h-{field}", job)
        for point, energy, magnetization in zip(points, ENERGIES[field], MAGNETIZATIONS, strict=True):
            name = f"purification, h = {field}, β = {point['beta']:g}"
            runs.agree(f"{name}: E", point["energy"], energy, REFERENCE_ERROR)
            runs.agree(f"{name}: Sz", point["magnetization"], field * magnetization, REFERENCE_ERROR)


def dynamics(runs: Runs) -> None:
    (sampled,), (purified,) = (
        runs.run(
            f"heisenberg-beta-8-{name}", xxz_job(100, 8, 8, k=0.75, symmetry="su2", samples=50, ensemble=keys)
        )
        for name, keys in (("sampled", FEW_CHAINS), ("purified", PURIFIED))
    )
    compare_series(runs, "SYMETTS and purification, β = 8, k = 3π/4, t ≤ 8", sampled, purified)


if __name__ == "__main__":
    run_checks(__doc__, statics, dynamics)

"""Every stored case of 12 spins, by every method that applies, against full diagonalization."""

from benchmarks.common import Runs, run_checks  # isort: skip

import numpy as np

from tests.cli.support import computed
from tests.oracles import references
from tests.oracles.random_statics import long_chain_settings

SAMPLES = 100
SYSTEMATIC = 2e-3
"""The stated accuracy of the default settings."""


def _compare(runs: Runs, name: str, margin: float, **ensemble: object) -> None:
    for number, case in enumerate(references.twelve_spins()):
        model = case["model"]
        if ensemble.get("symmetry") == "su2" and (model.get("field") or model.get("delta", 1) != 1):
            continue
        (point,) = runs.run(f"twelve-{name}-{number}", references.job_text(case, **ensemble))
        found = references.deviations(case, point)
        text = ", ".join(
            f"{key} {np.max(off):.1e} (bar {np.max(bar):.1e})" for key, (off, bar) in found.items()
        )
        met = all(np.all(off <= 4 * bar + margin) for off, bar in found.values())
        runs.check(f"{name}, {references.title(case)}: off by {text}", met)


def symetts(runs: Runs) -> None:
    _compare(runs, "u1", SYSTEMATIC, samples=SAMPLES)
    _compare(runs, "su2", SYSTEMATIC, samples=SAMPLES, symmetry="su2")


def metts(runs: Runs) -> None:
    _compare(runs, "metts", SYSTEMATIC, samples=SAMPLES, method="metts")


def purification(runs: Runs) -> None:
    _compare(runs, "purification", 1e-3, method="purification")


@long_chain_settings()
def long_settings(runs: Runs) -> None:
    """Purifications with the looser defaults of a long chain, in one process, against their stated errors."""
    for case in references.twelve_spins():
        (point,) = computed(references.job_text(case, method="purification"))
        strains = references.errors_over_estimates(case, point)
        text = ", ".join(f"{name} {strain:.2g}" for name, strain in strains.items())
        runs.check(
            f"long settings, {references.title(case)}: off by so many stated errors: {text}",
            max(strains.values()) < 3,
        )


if __name__ == "__main__":
    run_checks(__doc__, symetts, metts, purification, long_settings)

"""Ergodicity: collapses along z alone stay above the thermal energy, and others reach it."""

from benchmarks.common import Runs, run_checks, xxz_job  # isort: skip

import numpy as np

from benchmarks.known_values.heisenberg import BETAS, ENERGIES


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


if __name__ == "__main__":
    run_checks(__doc__, ergodicity)

"""The upper half of the paper's Table I: the time at which D reaches 1,000 in the Heisenberg chain."""

from benchmarks.common import Runs, points_of, run_checks, seeds_of, xxz_job  # isort: skip

import numpy as np

from symetts_hpc.methods.sample import PartRun
from symetts_hpc.methods.settings import Point

THRESHOLD, T_MAX = 1000, 35
STEP = f"cutoff = 1e-4\norder = 2\nstep = 0.05\nmeasure_every = 0.2\nmax_bond = {THRESHOLD}"
"""The paper's own."""
PAPER = {
    ("symetts", "su2"): {4: 11.2, 8: 21.4},
    ("purification", "su2"): {4: 18, 8: 22, 20: 26.1, 50: 30.6},
    ("symetts", "u1"): {4: 19.8, 8: 31.2},
}


def time_reached(point: Point, seed: np.ndarray | None) -> float:
    """The sample stops there, which a job does not."""
    assert point.dynamics is not None
    run = PartRun(point, seed, 0)
    for stage, t in enumerate(point.dynamics.times):
        run.advance()
        if run.result()["capped"][stage] or run.result()["bond_states"][stage] >= THRESHOLD:
            return float(t)
    return np.inf


def _cell(runs: Runs, method: str, symmetry: str, beta: float, samples: int = 1) -> None:
    keys = f'method = "{method}"'
    (point,) = points_of(xxz_job(100, beta, T_MAX, k=0.75, symmetry=symmetry, ensemble=keys, real_time=STEP))
    seeds = seeds_of(point, samples, every=2) if point.sampled else [None]
    times = [time_reached(point, seed) for seed in seeds]
    paper, listed = PAPER[method, symmetry][beta], ", ".join(f"{t:.1f}" for t in times)
    text = f"{method}, {symmetry}, β = {beta}: t = {np.mean(times):.1f} (of {listed}; the paper: {paper})"
    runs.check(text, abs(np.mean(times) / paper - 1) <= 0.2)


def su2(runs: Runs) -> None:
    _cell(runs, "symetts", "su2", 4, samples=8)


def purified(runs: Runs) -> None:
    _cell(runs, "purification", "su2", 4)


def u1(runs: Runs) -> None:
    _cell(runs, "symetts", "u1", 4, samples=2)


if __name__ == "__main__":
    run_checks(__doc__, su2, purified, u1)

"""On rings and planes, neither a second thread nor a restart after every step changes a bit."""

import numpy as np
import pytest

from symetts_hpc.calculation.records import TIMINGS
from symetts_hpc.calculation.work import Assignment, for_sample, start_part
from symetts_hpc.job import parse_job
from symetts_hpc.methods.samples import compute_sample
from symetts_hpc.mps import threads
from tests.oracles.lattices import coupling, haldane_shastry, plane
from tests.oracles.states import first_seed
from tests.random_jobs.judging import preferring_tdvp
from tests.random_jobs.readings import job_text

SAMPLED, PURIFIED = {"beta": 1.5, "samples": 1}, {"beta": 0.7, "method": "purification"}
LOOP = {"spins": [0] * 4, "offsets": [[0, 0], [1, 0], [1, 1], [0, 1]], "ring": 0.2}
MIXED = plane("honeycomb", [1, 3], spins=[0.5, 1], field=0.4)
TWISTED = plane("square", [2, 3], field=0.3)
TWISTED["couplings"].append(coupling(0, 0, [1, 1], 0.3, dm=[0.2, 0.1, 0.3]))
JOBS = {
    "a sample of a cylinder": (plane("triangular", [3, 4], field=0.5), SAMPLED, {"source": "center"}),
    "SU(2) with ring exchange": (
        plane("square", [2, 4], plaquettes=[LOOP]),
        SAMPLED | {"symmetry": "su2"},
        {},
    ),
    "unequal spins": (MIXED, SAMPLED, {}),
    "a complex purification": (TWISTED, PURIFIED, {}),
    "the ground state of a ring": (haldane_shastry(8), {"temperature": 0}, {"k": [0.5, 0.6]}),
    "equal times": (plane("kagome", [2, 2]), SAMPLED, {"solver": "static"}),
    "TDVP": (plane("triangular", [3, 3], field=0.5), SAMPLED, {"source": "center"}),
    "Chebyshev": (plane("square", [2, 4]), {"temperature": 0}, {"solver": "chebyshev"}),
}


@pytest.mark.long(every=2)
@pytest.mark.parametrize("name", JOBS)
def test_threads_and_restarts_change_no_bit(name, monkeypatch):
    steps = preferring_tdvp(monkeypatch) if name == "TDVP" else None
    model, ensemble, keys = JOBS[name]
    table = {"components": ["xx"], "k": [[1, 0], [0.4, 0.3]]} | keys
    tables = {"model": model, "ensemble": ensemble, "structure_factor": table}
    tables |= {"chebyshev": {"broadening": 2}} if keys.get("solver") == "chebyshev" else {}
    tables |= {} if "solver" in keys else {"real_time": {"t_max": 1}}
    (point,) = parse_job(job_text(tables)).points
    point, shelf = for_sample(point, 0), {}
    seed = first_seed(point, np.random.default_rng(0))
    unbroken = compute_sample(point, seed)
    threads.use(2)
    try:
        run = start_part(Assignment(point, seed, 0, shelf=shelf))
        while not run.done:
            run.advance()
            run = start_part(Assignment(point, seed, 0, shelf=shelf), run.snapshot())
    finally:
        threads.use(1)
    assert steps != []
    assert np.abs(unbroken["correlator"]).max() > 0.01
    for field in set(unbroken.dtype.names) - set(TIMINGS):
        assert run.record[field].tobytes() == unbroken[field].tobytes(), field

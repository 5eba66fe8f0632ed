"""Powders and the mean field between chains: their accuracy, their cost, and fits that use them.

The optional check `crcl2_pyrimidine` needs measured data, in the folder that CRCL2_PYRIMIDINE names.
"""

from benchmarks.common import Runs, launcher, run_checks, timed  # isort: skip

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symetts_hpc.campaign.mpi.link import Link
from symetts_hpc.campaign.stopping import Stop
from symetts_hpc.campaign.storage.presence import Presence
from symetts_hpc.campaign.storage.shares import Share
from symetts_hpc.fitting.evaluation import Task, evaluate
from symetts_hpc.fitting.evaluations import Evaluations
from symetts_hpc.fitting.misfit import Misfit
from symetts_hpc.fitting.problem import posed
from symetts_hpc.job.template import load_template
from symetts_hpc.job.toml_text import parse
from symetts_hpc.job.writing import job_text
from symetts_hpc.methods.targets import SMALLEST_SCALE
from tests.oracles.fit_data import BOHR, CURIE
from tests.random_jobs.exact.bulk import Bulk, sphere
from tests.random_jobs.hamiltonian import hamiltonian
from tests.random_jobs.readings import STATICS

POWDER, ACCURACY, NOISE, SEEDS = {"field_direction": "powder"}, 0.003, 0.004, 40
TRUTH = {"J": 3.0, "D": 2.0, "g": 2.2, "zJ": 0.6}
"""In K."""


def _spin_one(J: Any, **keys: Any) -> dict[str, Any]:
    couplings = [{"from": 0, "to": 0, "offset": 1, "J": J}]
    return {"name": "custom", "sites": "infinite", "spins": [1], "couplings": couplings} | keys


def _dimers(J: Any, **keys: Any) -> dict[str, Any]:
    return _spin_one(J, **keys) | {"spins": [1, 1], "couplings": [{"from": 0, "to": 1, "J": J}]}


def accuracy(runs: Runs) -> None:
    """Spin-1 dimers with a rhombic term and an anisotropic g, beside 3,200 diagonalized directions.

    Values below SMALLEST_SCALE have an absolute target, and their relative errors are only printed.
    """
    model = _dimers(1, anisotropy=1.2, rhombic=0.25, g=[2.0, 2.15, 2.4]) | POWDER
    tables = {"model": model | {"field": [0.01, 0.7, 2, 4]}, "ensemble": {"temperature": [0.15, 0.4, 1, 3]}}
    seconds, points = timed(runs.run, "accuracy", job_text(tables))
    exact = Bulk(hamiltonian(model), powder=True, count=40)
    right = [exact.statics(each["field"], each["beta"]) for each in points]
    for name in STATICS:
        values = np.array([each[name] for each in right])
        off = np.abs([each[name]["mean"] for each in points] - values)
        worst = np.max(off / np.maximum(np.abs(values), SMALLEST_SCALE))
        runs.check(f"{name}: off by at most {worst:.3%} at 16 points, in {seconds:.0f} s", worst < ACCURACY)
        print(f"       Relative to each value, however small, that is {np.max(off / np.abs(values)):.3%}.")


def cost(runs: Runs) -> None:
    """An axial spin-1 chain, beside one oblique direction, and beside a Gauss rule of ten directions."""

    def computed(direction: Any, field: float) -> tuple[float, dict[str, np.ndarray]]:
        model = _spin_one(0.4, anisotropy=1.5, g=[2.1, 2.1, 2.3], field=field, field_direction=direction)
        started = time.process_time()
        tables = parse(job_text({"model": model, "ensemble": {"temperature": [0.3, 0.5, 1, 3]}}))
        found = evaluate(Task(tables), lambda: None)
        return time.process_time() - started, found

    computed([1, 0, 0], 1)  # loads the kernels
    for field in 0.01, 1, 2.5:
        (one, _), (whole, powder) = computed([1, 0, 1], field), computed("powder", field)
        runs.check(
            f"h = {field}: {whole:.1f} s, or {whole / one:.1f} oblique directions (target 8)", whole < 8 * one
        )
    directions, weights = (each[::40][10:] for each in sphere(20))
    grains = [computed(each.tolist(), field)[1] for each in directions]
    for name in STATICS[1:]:
        worst = np.abs(powder[name] / np.average([each[name] for each in grains], 0, weights) - 1).max()
        runs.check(f"{name}: {worst:.3%} from the mean of {len(grains)} directions", worst < ACCURACY)


def fitted(runs: Runs, job: Path) -> dict[str, Any]:
    command = [
        *launcher(runs.ranks),
        sys.executable,
        "-m",
        "symetts_hpc",
        "fit",
        job,
        "--out",
        job.with_suffix(""),
    ]
    seconds, _ = timed(lambda: subprocess.run(command, check=True))
    print(f"       The fit took {seconds:.0f} s.")
    return json.loads((job.with_suffix("") / "fit.json").read_text())


def _exact_curves() -> dict[str, np.ndarray]:
    """Each has the columns T in K, B in T, and the measured quantity."""
    exact, g = (
        Bulk(hamiltonian(_dimers(TRUTH["J"], anisotropy=TRUTH["D"])), TRUTH["zJ"], True, 12),
        TRUTH["g"],
    )
    low = [
        (T, 0, CURIE * g**2 * exact.statics(0, 1 / T)["susceptibility"]) for T in np.geomspace(0.8, 40, 24)
    ]
    high = [
        (1.5, B, g * exact.statics(g * BOHR * B, 1 / 1.5)["magnetization"])
        for B in (2, 4, 6)
        for _ in range(3)
    ]
    return {"chi (cm3/mol)": np.array(low), "M (muB)": np.array(high)}


def dimers(runs: Runs) -> None:
    """One whole fit. Each further draw of the noise is fitted by one Gauss–Newton step from its result.

    That step uses the fit's own model, derivatives and errors. It is a few error bars long, which is far less
    than the range in which the model is linear.
    """
    curves, rng, data = _exact_curves(), np.random.default_rng(0), []
    for number, (heading, rows) in enumerate(curves.items()):
        table = np.column_stack([rows[:, :2], rng.normal(rows[:, 2], NOISE * rows[:, 2]), NOISE * rows[:, 2]])
        np.savetxt(
            path := runs.directory / f"{number}.csv",
            table,
            delimiter=",",
            header=f"T (K),B (T),{heading},error",
        )
        data.append({"file": path.name})
    tables = {"parameters": {"J": "2.6 K", "D": "2.4 K", "g": 2.1, "zJ": "0.4 K"}, "interchain": {"zJ": "zJ"}}
    tables["model"] = _dimers("J", anisotropy="D", g="g") | POWDER
    (job := runs.directory / "dimers.toml").write_text(job_text(tables | {"data": data}))
    found = (result := fitted(runs, job))["parameters"]
    for name, each in found.items():
        runs.agree(name, {"mean": each["value"], "error": each["error"]}, TRUTH[name], 0)

    x, errors = (np.array([each[key] for each in found.values()]) for key in ("value", "error"))
    problem, out = posed(load_template(job)), job.with_suffix("")
    with closing(Evaluations(out, Link(), Stop(), 1, True, Presence(out, Share()))) as evaluations:
        misfit = Misfit(problem, evaluations)
        misfit.accuracy = problem.fine._replace(tolerance=result["tolerance"])
        inverse, clean, pulls = np.linalg.pinv(misfit.jacobian(x, central=True)), problem.data, []
        for seed in range(1, SEEDS + 1):
            rng = np.random.default_rng(seed)
            noisy = [rng.normal(rows[:, 2], NOISE * rows[:, 2]) for rows in curves.values()]
            problem.data = [
                replace(own, columns=own.columns | {own.quantity: y})
                for own, y in zip(clean, noisy, strict=True)
            ]
            pulls.append((x - inverse @ misfit.residuals(x) - list(TRUTH.values())) / errors)
    for name, count in zip(found, np.sum(np.abs(pulls) < 1, axis=0), strict=True):
        runs.check(
            f"{name} is within one error bar for {count} of {SEEDS} seeds (27 ± 3 expected)",
            20 <= count <= 34,
        )


def crcl2_pyrimidine(runs: Runs) -> None:
    """The susceptibility of a powder of spin-2 chains, which orders at 20 K."""
    if "CRCL2_PYRIMIDINE" not in os.environ:
        sys.exit("Set CRCL2_PYRIMIDINE to the folder of crcl2pym-susceptibility.dat.")
    file = Path(os.environ["CRCL2_PYRIMIDINE"], "crcl2pym-susceptibility.dat").resolve()
    tables = {
        "parameters": {"J": "0.9 meV", "D": "-0.1 meV", "g": 1.95, "zJ": "-0.1 meV"},
        "model": _spin_one("J", spins=[2], anisotropy="D", g="g") | POWDER,
        "interchain": {"zJ": "zJ"},
        "data": [
            {"file": file, "molar_mass": 203.0, "range": ["25 K", "300 K"], "error": "0.2%", "every": 2}
        ],
    }
    tables["data"][0]["background"] = "constant"
    (job := runs.directory / "crcl2.toml").write_text(job_text(tables))
    residual = fitted(runs, job)["data"][0]["rms_residual"]
    largest = max(json.loads((job.with_suffix("") / "curves.json").read_text())[0]["model"])
    runs.check(f"the residuals are {residual / largest:.2%} of the maximum", residual < 0.01 * largest)


if __name__ == "__main__":
    run_checks(__doc__, accuracy, cost, dimers, optional=[crcl2_pyrimidine])

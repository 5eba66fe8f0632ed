"""Weakly coupled Heisenberg chains beside Schulz's theory, and a fit to real neutron data.

The optional check `crcl2_pyrimidine` needs measured data, in the folder that CRCL2_PYRIMIDINE names.
"""

from benchmarks.common import Runs, run_checks, timed  # isort: skip

import os
import sys
from pathlib import Path

import numpy as np

import symetts_hpc
from benchmarks.known_values.bulk import fitted
from symetts_hpc.job.writing import job_text
from tests.oracles.coupled import CRYSTAL, schulz, square

COUPLINGS = 0.01, 0.02, 0.04
INSTRUMENT, ADDED = 0.5, 1.0
"""Full widths in meV: a rough guess for the instrument, and that with which we broaden the data."""
ELASTIC = 1.0
"""The map is not used below this energy in meV, where the elastic line outweighs the rest."""


def heisenberg(runs: Runs) -> None:
    """Schulz, "Dynamics of coupled quantum spin chains", finds an ordered moment of about √(J′/J)."""
    model, moments = {"name": "xxz", "sites": "infinite"}, []
    for J in COUPLINGS:
        tables = {"model": model, "interchain": square(J), "neutrons": CRYSTAL}
        seconds, _ = timed(runs.run, str(J), job_text(tables | {"ensemble": {"temperature": 0}}))
        data = symetts_hpc.load(runs.directory / str(J)).squeeze()
        moments.append(float(data.ordered_moment))
        ratio = float(data.ordering_temperature) / schulz(4 * J)
        text = f"the moment is {moments[-1]:.4f}, and T_N is {ratio:.3f} of Schulz's"
        runs.check(f"J′ = {J}: {text}, in {seconds:.0f} s", abs(ratio - 1) < 0.1)
    exponent = np.polyfit(np.log(COUPLINGS), np.log(moments), 1)[0]
    runs.check(f"the moment grows as J′ to the power {exponent:.2f} (about 0.5)", abs(exponent - 0.5) < 0.15)


def _broadened(file: Path) -> np.ndarray:
    """Rows of E, |Q|, I and its error, for every fourth |Q|. The fit sets that error to 3%."""
    energies, momenta, values, errors = np.loadtxt(file).T
    rows = []
    for q in np.unique(momenta)[2::4]:
        own = (momenta == q) & (energies > ELASTIC) & np.isfinite(values) & (errors > 0)
        for centre in np.arange(ELASTIC + ADDED, energies[own].max(initial=0) - ADDED, ADDED / 2):
            weights = np.exp(-4 * np.log(2) * ((energies[own] - centre) / ADDED) ** 2)
            weights /= weights.sum()
            rows.append([centre, q, weights @ values[own], np.linalg.norm(weights * errors[own])])
    return np.array(rows)


def crcl2_pyrimidine(runs: Runs) -> None:
    """The powder map at 25 K and the susceptibility of spin-2 chains, with J and D free.

    Above 25 K, χ cannot tell g, zJ and the amount of the sample apart. So g is 2, zJ is the authors', and the
    scale is free. We have put the easy axis along b, as a guess.
    """
    if "CRCL2_PYRIMIDINE" not in os.environ:
        sys.exit("Set CRCL2_PYRIMIDINE to the folder of crcl2pym-25K-map.txt.")
    folder, file = Path(os.environ["CRCL2_PYRIMIDINE"]).resolve(), runs.directory / "map.txt"
    np.savetxt(file, _broadened(folder / "crcl2pym-25K-map.txt"), header="E(meV) Q(1/A) I error")
    spectrum = {"file": file, "temperature": "25 K", "field": "0 T", "background": ["linear", "q2"]}
    chi = {"file": folder / "crcl2pym-susceptibility.dat", "molar_mass": 203.0, "range": ["25 K", "300 K"]}
    tables = {
        "parameters": {"J": "1 meV", "D": "-0.15 meV"},
        "model": {"name": "custom", "sites": "infinite", "spins": [2], "g": 2, "anisotropy": "D"},
        "interchain": {"zJ": "-0.22 meV"},
        "neutrons": {"lattice": [3.6688, 12.103, 7.0628, 90, 94.236, 90], "chain": [1, 0, 0], "ions": "Cr2+"},
        "accuracy": {"tolerance": 0.05},
        "data": [
            spectrum | {"resolution": f"{np.hypot(INSTRUMENT, ADDED):.3f} meV", "error": "3%"},
            chi | {"error": "1%", "every": 2, "scale": "free", "curie": "free", "field_direction": "powder"},
        ],
    }
    tables["model"]["couplings"] = [{"from": 0, "to": 0, "offset": 1, "J": "J"}]
    tables["neutrons"] |= {"z_axis": [0, 1, 0], "x_axis": [0, 0, 1]}
    (job := runs.directory / "crcl2.toml").write_text(job_text(tables))
    seconds, _ = timed(fitted, runs, job)
    runs.check(f"the fit takes {seconds / 60:.1f} minutes on {runs.ranks} ranks (target 60)", seconds < 3600)


if __name__ == "__main__":
    run_checks(__doc__, heisenberg, optional=[crcl2_pyrimidine])

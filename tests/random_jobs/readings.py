"""Running a job as a user does, and reading its JSON export into numbers with their stated errors."""

import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.cli.support import complex_series, symetts
from tests.oracles.magnets import toml
from tests.random_jobs.hamiltonian import Hamiltonian, bare, hamiltonian, listed, reference_g

STATICS = "energy", "magnetization", "susceptibility", "specific_heat", "entropy"
CHANNELS = "non_spin_flip", "spin_flip", "chiral"
WEAKEST = 0.01
"""Of S(S + 1)/3. By docs/accuracy.md, the relative error of a weaker correlator refers to this size."""
FINITE_SIZE = "reflections from the ends", "half-way around the"
"""Words of the warnings under the topics "Ends of the chain" and "Width of the cylinder"."""


class RunFailed(Exception):
    pass


class Reading(NamedTuple):
    value: np.ndarray | float
    error: np.ndarray | float = 0.0
    """The standard error of each value."""
    systematic: float = 0.0
    """Absolute. That of an array is in the `norm` of its `Point`."""


def job_text(tables):
    return "\n".join(f"[{name}]\n{toml(table)}" for name, table in tables.items())


def _output(*arguments):
    outcome = symetts(*arguments)
    if outcome.status:
        raise RunFailed(f"symetts {arguments[0]} exits with {outcome.status}: {outcome.err.strip()[-400:]}")
    return outcome.out


class Point(NamedTuple):
    tables: dict
    """Of its job, in model units."""
    chain: Hamiltonian
    beta: float
    export: dict

    @property
    def spins(self):
        """The number that the static quantities are for."""
        return self.chain.cells * self.chain.size if self.chain.cells else 1

    @property
    def lines(self):
        return self.export["correlators"]

    @property
    def is_static(self):
        return self.tables.get("structure_factor", {}).get("solver") == "static"

    @property
    def doubts(self):
        """The warnings, without those that only compare the finite system with an infinite one."""
        return [text for text in self.export["warnings"] if not any(each in text for each in FINITE_SIZE)]

    @property
    def times(self):
        """Chebyshev's are not exported. These resolve its lines, and last until they are damped to 1e-7."""
        if "chebyshev" not in self.tables:
            return np.array(self.lines[0]["t"])
        end = 16 / self.tables["chebyshev"]["broadening"]
        return np.linspace(0, end, 2 * int(end * self.lines[0]["omega"][-1]) + 1)

    @property
    def window(self):
        if self.is_static:
            return np.ones(1)
        if "chebyshev" in self.tables:
            return np.exp(-self.tables["chebyshev"]["broadening"] * self.times)
        return np.exp(-4 * (self.times / self.tables["real_time"]["t_max"]) ** 2)

    @property
    def steps(self):
        """The weights of an integral over the times: the trapezoid rule, and Simpson's for Chebyshev."""
        if len(times := self.times) == 1:
            return np.ones(1)
        steps = times[1] * np.resize([2 / 3, 4 / 3] if "chebyshev" in self.tables else [1.0], len(times))
        steps[[0, -1]] /= 2
        return steps

    def transformed(self, series):
        """The spectra of C[..., t], on the exported frequencies."""
        waves = np.exp(1j * np.outer(self.times, self.lines[0]["omega"]))
        return ((series * self.window * self.steps) @ waves).real / np.pi

    def norm(self, name, values):
        """The L2 norm of the windowed correlators, which by Parseval's theorem is that of their spectra."""
        if np.ndim(values) == 0:
            return abs(values)
        if name == "correlators" or self.is_static:
            return np.sqrt(np.nansum(np.abs(values * self.window) ** 2 * self.steps))
        return np.sqrt(np.pi * np.diff(self.lines[0]["omega"][:2])[0] * np.nansum(values**2))

    @property
    def typical(self):
        """The norm of correlators that stay at their mean over the zone, S(S + 1)/3."""
        spins = self.chain.spins
        return self.norm("correlators", np.full((len(self.lines), 1), np.mean(spins * (spins + 1) / 3)))

    def _static(self, name):
        average, systematic = self.export[name], self.export["systematic"]
        if systematic[name] is None:
            raise RunFailed(f"the export has no systematic error of the {name}")
        return Reading(average["mean"], average["error"], systematic[name])

    def by_place(self, terms):
        """Add up the numbers of the terms that act on the same spins. Each term is (spins, number)."""
        chain, cells = self.chain, self.chain.cells
        places = [[j] for j in range(self.spins)] + [link[:2] for link in chain.links(cells)]
        totals = {frozenset(spins): 0.0 for spins in places + [corners for corners, _ in chain.loops(cells)]}
        for spins, number in terms:
            totals[frozenset(spins)] += number
        return np.array(list(totals.values()))

    def _local(self):
        """Each is held to its stated error, or to a tenth of `tolerance` if that is less."""
        spins, aim = self.export["spins"], self.tables.get("accuracy", {}).get("tolerance", 0.01) / 10
        rows = [each | {"spins": [each["number"]]} for each in spins]
        rows += self.export["bonds"] + self.export["plaquettes"]
        pairs = {
            "moments": [np.array([each[name] for each in spins]) for name in ("moment", "moment_error")],
            "local energies": [
                self.by_place((each["spins"], each[name]) for each in rows)
                for name in ("energy", "energy_error")
            ],
        }
        stated = (self.export["local_systematic"][name] for name in ("moment", "energy"))
        return {
            name: Reading(*each, min(aim, error) * np.sqrt(len(each[0])))
            for (name, each), error in zip(pairs.items(), stated, strict=True)
        }

    def _channels(self, ending):
        """As [Q, direction of polarization, channel, ω]."""
        names = [f"{'integrated_' * self.is_static}{each}{ending}" for each in CHANNELS]
        rows = (each["polarized"] for each in self.export["intensities"])
        return np.array(
            [[[np.atleast_1d(own[name]) for name in names] for own in row] for row in rows], float
        )

    def readings(self):
        """By name. A quantity that the manual promises must be there."""
        sampled = "samples" in self.tables["ensemble"]
        statics = STATICS[:2] if np.isinf(self.beta) else STATICS[:4] if sampled else STATICS
        found = {name: self._static(name) for name in statics}
        if "structure_factor" not in self.tables:
            return found

        def column(rows, name):
            return np.array([each[name] for each in rows], float)

        if "chebyshev" in self.tables:
            size = self.norm("spectrum", column(self.lines, "spectrum"))
        else:
            size = self.norm("correlators", series := np.array([complex_series(each) for each in self.lines]))
        # The stated error is relative to all rows together, of which the intensity may be the strongest.
        if (rows := self.export["intensities"]) and not self.is_static:
            size = max(size, self.norm("intensity", column(rows, "intensity")) / 2)
        systematic = self.export["systematic"]["correlators"] * max(size, WEAKEST * self.typical)
        if "chebyshev" not in self.tables:
            errors = np.hypot(column(self.lines, "real_error"), column(self.lines, "imag_error"))
            found["correlators"] = Reading(series, errors, systematic)
        if "polarization" in self.tables.get("neutrons", {}):
            found["polarized"] = Reading(self._channels(""), self._channels("_error"), 2 * systematic)
        if self.is_static:
            if rows := self.export["intensities"]:
                values, errors = (column(rows, f"integrated_intensity{each}") for each in ("", "_error"))
                found["intensity"] = Reading(values[:, None], errors[:, None], 2 * systematic)
            return found | (self._local() if self.chain.cells else {})
        # χ″ is π times the difference of two spectra, and an intensity the sum of two.
        spectra = ("spectrum", self.lines, 1), ("absorption", self.lines, 2 * np.pi)
        for name, rows, factor in (*spectra, ("intensity", self.export["intensities"], 2)):
            if rows:
                found[name] = Reading(column(rows, name), column(rows, f"{name}_error"), factor * systematic)
        return found


def computed(tables):
    """The `Point`s of a job. Their fields and temperatures are the job's, and not those of the export."""
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "job.toml")).write_text(job_text(tables), "utf-8")
        _output("run", path, "--out", Path(scratch, "run"))
        export = json.loads(_output("export", Path(scratch, "run")))
    tables = bare(tables, export["model_unit_kelvin"], reference_g(tables["model"]))
    model, ensemble = tables["model"], tables["ensemble"]
    with np.errstate(divide="ignore"):
        betas = listed(ensemble["beta"]) if "beta" in ensemble else 1 / listed(ensemble["temperature"])
    places = [(hamiltonian(model, field), beta) for field in listed(model["field"]) for beta in betas]
    return [Point(tables, *place, each) for place, each in zip(places, export["points"], strict=True)]

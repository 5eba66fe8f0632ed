"""What a point's readings should be: by an exact solution, by a second method, and by sum rules."""

from functools import cache
from typing import NamedTuple

import numpy as np
import periodictable

from tests.oracles.magnets import cartesian, lattice_vectors
from tests.random_jobs.exact.bulk import Bulk
from tests.random_jobs.exact.crystal import Crystal
from tests.random_jobs.hamiltonian import listed, spin_matrices
from tests.random_jobs.readings import STATICS, Reading, computed
from tests.random_jobs.waves import from_centre, interpolation, waves

SHORTEST = 12
"""Spins. Chains of this length, and of 1.5 and 2 times as much, stand for a warm infinite chain."""
WARM = 2.0
"""The largest β at which they do."""


class Reference(NamedTuple):
    kind: str
    readings: dict
    """Values that it does not know are NaN."""
    doubted: bool = False
    """Whether it is a run with warnings."""
    sampled: bool = False


def _seen_by_neutrons(point, hkl):
    """The two parts across Q of each spin's moment, as [part, spin, component]."""
    crystal, chain = point.tables["neutrons"], point.chain
    vectors, q = lattice_vectors(*crystal["lattice"]), cartesian(crystal, hkl)
    z = crystal["z_axis"] @ vectors
    y = np.cross(z, crystal["x_axis"] @ vectors)
    frame = np.array([each / np.linalg.norm(each) for each in (np.cross(y, z), y, z)])
    across = np.linalg.svd(q[None])[2][1:] @ frame.T
    form = periodictable.Cu.magnetic_ff[2].j0_Q(np.linalg.norm(q))
    return (
        form
        / 2
        * np.einsum("ea,jab->ejb", across, np.tile(chain.g_tensors, (chain.cells or chain.width, 1, 1)))
    )


def _polarized(point, hkl):
    """The amplitudes <after| σ·M⊥ |before> as [direction, channel, 1, spin, component].

    The channels keep the neutron's spin, flip it from + to −, and flip it from − to +.
    """
    crystal, pauli, found = point.tables["neutrons"], 2 * spin_matrices(0.5), []
    q, seen = cartesian(crystal, hkl), _seen_by_neutrons(point, hkl)
    for each in crystal["polarization"]:
        axis = q if each == "x" else each @ lattice_vectors(*crystal["lattice"])
        down, up = np.linalg.eigh(np.tensordot(axis, pauli, 1))[1].T
        elements = [after.conj() @ pauli @ before for before, after in ((up, up), (up, down), (down, up))]
        found.append(np.tensordot(np.conj(elements) @ np.linalg.svd(q[None])[2][1:].T, seen, 1)[:, None])
    return np.array(found)


def _exact_spectra(job, point, solution):
    chain, table, times = point.chain, point.tables["structure_factor"], point.times
    transverse = "q" in table or any(abs(job.frame["xyz".index(c[0]), 2]) < 1 for c in table["components"])
    pairs = cache(lambda k: solution.pairs(times, transverse) if chain.cells else solution.bloch(k, times))
    means = solution.means() if chain.cells and table.get("elastic", True) else None
    all_waves = list(waves(point))
    if isinstance(solution, Crystal):  # It needs the whole of Q in place of k.
        all_waves = [(np.array([q]), wave) for q, (_, wave) in zip(table["q"], all_waves, strict=True)]

    def connected(k, weights):
        if hasattr(solution, "correlator"):
            return solution.correlator(weights, times)
        if isinstance(solution, Crystal):
            return np.tensordot(solution.bloch(k[0], times), weights, 4)
        used = np.abs(weights) > 1e-13
        return pairs(None if chain.cells else k[0])[:, used] @ weights[used]

    def series(k, wave, parts, counts):
        """Σ <A(t) A†> over the A = Σ wave[spin] parts[A, spin, component] S."""
        amplitudes = wave[:, None] * (parts @ job.frame)
        weights = np.einsum("eia,ejb,ij->iajb", amplitudes, amplitudes.conj(), interpolation(chain, k))
        found = connected(k, weights if counts is None else weights * counts[:, None, :, None])
        return found if means is None else found + np.einsum("ia,iajb,jb->", means, weights, means)

    def rows(counts=None):
        axes = [np.eye(3)["xyz".index(name[0])][None, None] for name in table["components"]]
        lines = [(k, wave, axis) for axis in axes for k, wave in all_waves]
        found = {"correlators": (forward := np.array([series(*line, counts) for line in lines]))}
        if "q" in table:
            seen = [_seen_by_neutrons(point, each) for each in table["q"]]
            moments = np.array([series(*a, parts, counts) for a, parts in zip(all_waves, seen, strict=True)])
            found["intensity"] = moments.real if point.is_static else point.transformed(moments)
        if "polarization" in point.tables.get("neutrons", {}):
            flips = [
                [[series(*wave, parts, counts) for parts in own] for own in _polarized(point, q)]
                for wave, q in zip(all_waves, table["q"], strict=True)
            ]
            channels = np.array([[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, -0.5]]) @ flips
            found["polarized"] = channels.real if point.is_static else point.transformed(channels)
        if not point.is_static:
            backward = np.array([series(-k, wave.conj(), axis, counts) for k, wave, axis in lines])
            found["spectrum"] = point.transformed(forward)
            found["absorption"] = np.pi * point.transformed(forward - backward.conj())
        return found

    found = rows()
    # The manual leaves the error of a central source out of `systematic`. Here it is known, and is added.
    central = rows(from_centre(chain)) if "source" in table and not chain.periodic[0] else found
    return {name: Reading(each, 0.0, point.norm(name, central[name] - each)) for name, each in found.items()}


def _local_energies(chain, solution):
    """The spins and the mean of each term. Terms of at most two spin operators follow from the pairs."""
    if hasattr(solution, "local_energies"):
        return solution.local_energies()
    if chain.plaquettes or any(bond.biquadratic for bond in chain.bonds):
        return None
    means = solution.means()
    pairs = solution.pairs(np.zeros(1))[0].real + np.multiply.outer(means, means)
    terms = [([i, j], np.sum(bond.exchange * pairs[i, :, j])) for i, j, bond in chain.links(chain.cells)]
    for j, mean in enumerate(means):
        single_ion, field = chain.single_ion[j % chain.size], chain.fields[j % chain.size]
        terms.append(([j], np.sum(single_ion * pairs[j, :, j]) - field @ mean))
    return terms


def _in_bulk(job, point):
    model, between = point.tables["model"], point.tables.get("interchain", {})
    if job.solution is Crystal:
        solution = Crystal(point.chain, between["couplings"], point.beta)
    else:
        solution = Bulk(point.chain, between.get("zJ", 0), model.get("field_direction") == "powder")
    statics = solution.statics(point.chain.field, point.beta)
    readings = {name: Reading(point.spins * value, 0.0, 1e-8) for name, value in statics.items()}
    if "structure_factor" in point.tables:
        readings |= _exact_spectra(job, point, solution)
    return Reference(f"exact: {job.solution.__name__}", readings)


def exact(job, point):
    if job.solution in (Bulk, Crystal):
        return _in_bulk(job, point)
    solution = job.solution(chain := point.chain.turned(job.frame.T).solvable(), point.beta)
    readings = {name: Reading(value) for name, value in solution.statics().items()}
    if "structure_factor" in point.tables:
        readings |= _exact_spectra(job, point, solution)
    if point.is_static and chain.cells:
        readings["moments"] = Reading(solution.means() @ job.frame.T)
        if terms := _local_energies(chain, solution):
            readings["local energies"] = Reading(point.by_place(terms))
    return Reference(f"exact: {type(solution).__name__}", readings)


def _changed(tables, **changes):
    """None removes a key."""
    merged = {name: tables.get(name, {}) | changes.get(name, {}) for name in tables | changes}
    return {name: {key: v for key, v in table.items() if v is not None} for name, table in merged.items()}


def _reference(kind, point, other):
    """From the same point of another run, whose first line stands for the first of the job."""
    readings = {name: each for name, each in other.readings().items() if name in (*STATICS, "correlators")}
    if line := readings.get("correlators"):
        unknown = np.full((len(point.lines) - 1, len(point.times)), np.nan)
        error = np.broadcast_to(line.error, line.value.shape)[:1]
        readings["correlators"] = line._replace(value=np.vstack([line.value[:1], unknown]), error=error)
    return Reference(kind, readings, bool(other.export["warnings"]), "samples" in other.tables["ensemble"])


def _bulk(point, chains):
    """From three finite chains. Their two differences have no ends, and show what is left of those."""
    counts = np.array([each.spins for each in chains])
    references, readings = [_reference("", point, each) for each in chains], {}
    for name in references[0].readings:
        factors = (counts if name == "correlators" else np.ones(3)) / (counts[1] - counts[0])
        values, _, systematic = zip(*(each.readings[name] for each in references), strict=True)
        shorter, longer = (factors[n + 1] * values[n + 1] - factors[n] * values[n] for n in range(2))
        readings[name] = Reading(
            longer, 0.0, factors[1:] @ systematic[1:] + point.norm(name, longer - shorter)
        )
    return Reference("finite chains", readings, any(each.doubted for each in references))


def second_method(job, points, repeat):
    """A `Reference` for each point, from runs at the same stored times. A `repeat` samples anew."""
    tables, first = job.tables, points[0]
    if table := tables.get("structure_factor"):
        path = "q" if "q" in table else "k"
        # A central source chooses its cells for all components together, and its own error depends on those.
        components = table["components"][: None if "source" in table else 1]
        line = {"components": components, path: listed(table[path])[:1].tolist()}
        tables = _changed(tables, structure_factor=line)
        if not first.is_static:
            tables = _changed(tables, real_time={"measure_every": first.times[1] * (1 + 1e-9)})

    def by(kind, **changes):
        others = computed(_changed(tables, **changes))
        return [_reference(kind, *each) for each in zip(points, others, strict=True)]

    warm, size = max(each.beta for each in points) <= WARM, first.chain.size
    if "samples" in tables["ensemble"] and first.chain.plaquettes and max(first.chain.spins) > 0.5:
        other = "symetts" if tables["ensemble"].get("method") == "metts" else "metts"
        sampling = {"seed": 1 + int(repeat), "symmetry": None, "collapse": None}
        return by(other, ensemble=sampling | {"method": other})
    if "samples" in tables["ensemble"]:
        removed = dict.fromkeys(("samples", "seed", "chains", "collapse", "symmetry"))
        return by("purification", ensemble=removed | {"method": "purification"})
    if warm and first.chain.cells and len(points) == 1:
        sampling = {"samples": 96 if repeat else 24, "seed": int(repeat), "chains": 2, "symmetry": None}
        return by("symetts", ensemble=sampling | {"method": "symetts"})
    if warm and not first.chain.cells:
        changes = {"ensemble": {"method": "purification", "symmetry": None}}
        changes |= {"structure_factor": {"elastic": False, "transform": "plane_wave"}} if table else {}
        lengths = [size * (SHORTEST // 2 // size) * n for n in (2, 3, 4)]
        runs = [computed(_changed(tables, model={"sites": each}, **changes)) for each in lengths]
        return [_bulk(point, chains) for point, *chains in zip(points, *runs, strict=True)]
    finer = {"tolerance": tables.get("accuracy", {}).get("tolerance", 0.01) / 4}
    return by("finer run", accuracy=finer, ensemble={"symmetry": None})


def sum_rules(point, found):
    """Readings that follow from the job, or from the point's other readings."""
    chain, table, readings = point.chain, point.tables.get("structure_factor", {}), {}
    if not np.any(chain.fields) and not np.isinf(point.beta) and not point.doubts:
        readings["magnetization"] = Reading(0.0)
    if "correlators" not in found:
        return Reference("sum rules", readings)
    series = found["correlators"].value
    if not point.is_static:
        readings["spectrum"] = Reading(point.transformed(series))
    expected, systematic, error = np.full(series.shape, np.nan, complex), 0.0, np.zeros(series.shape)
    conserved = "u1" in chain.symmetries() and np.allclose(chain.moments, [0, 0, 1], atol=1e-12)
    if conserved and 0 < point.beta < np.inf and point.tables["model"]["name"] != "azurite":
        # A conserved Sz has C(k = 0, t) = (T χ + M²) / N at all times.
        count, chi, M = point.spins, found["susceptibility"], found["magnetization"]
        elastic = bool(chain.cells) and table.get("elastic", True)
        for row, line in enumerate(point.lines):
            if line["component"] == "zz" and not np.any(line["k"]) and "source" not in table:
                expected[row] = (chi.value / point.beta + elastic * M.value**2) / count
                error[row] = (chi.error / point.beta + elastic * 2 * abs(M.value) * M.error) / count
                off = (chi.systematic / point.beta + elastic * 2 * abs(M.value) * M.systematic) / count
                systematic = point.norm("correlators", np.array([[off]]))
    if not np.isnan(expected).all():
        readings["correlators"] = Reading(expected, error, systematic)
    return Reference("sum rules", readings)

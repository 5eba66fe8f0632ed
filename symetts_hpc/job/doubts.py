"""Warnings about a job that is valid, but unlikely to give what the user wants."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from symetts_hpc.analysis.spectrum_checks import powder_findings
from symetts_hpc.calculation.point import Point
from symetts_hpc.calculation.transform import WIDTH_TIMES_WINDOW
from symetts_hpc.errors import InputError
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.keys.values import spell
from symetts_hpc.job.magnets import Material, may_be_one_tensor
from symetts_hpc.job.model import betas
from symetts_hpc.job.resolved import Job
from symetts_hpc.job.shape import overlaps
from symetts_hpc.methods import defaults
from symetts_hpc.models.crystal import lacks_moment
from symetts_hpc.models.geometry import cartesian
from symetts_hpc.models.scales import highest_frequency

MANY_EVOLUTIONS = 20
"""A job is warned if an interpolation needs this many more evolutions than allowed momenta would."""
_NO_VECTORS = {
    "model.field": "A list is several fields, and not a vector: the direction goes in field_direction.",
    "structure_factor.k": "A list is several momenta along the chain, and not a vector: (H, K, L) goes in q.",
}
"""Advice for a list of three values with a repeat, such as [0, 0, 1], which looks like a vector."""


def _repeat(key: str, typed: Sequence[object], resolved: Sequence[object]) -> Iterator[str]:
    """Warn if a list holds a value twice.

    The `resolved` values are compared, so that units do not matter. The warning quotes the `typed` one.
    """
    spellings = [spell(value) for value in resolved]
    value, count = Counter(spellings).most_common(1)[0]
    if count > 1:
        advice = _NO_VECTORS.get(key) if len(typed) == 3 else None
        yield (
            f"{key} repeats {spell(typed[spellings.index(value)])}, as {count} of its {len(typed)} "
            f"values, and each is computed. {advice or 'List each value once.'}"
        )


def _repeats(file: JobFile, material: Material) -> Iterator[str]:
    if file.model.field:
        yield from _repeat("model.field", file.model.field, material.fields)
    key = "temperature" if file.ensemble.temperature else "beta"
    yield from _repeat(f"ensemble.{key}", getattr(file.ensemble, key), betas(file.ensemble, material.scale))
    k = file.structure_factor and file.structure_factor.k
    if isinstance(k, tuple) and not material.chain.is_plane:  # a path through a plane's zone may be closed
        yield from _repeat("structure_factor.k", k, k)


def _idle_keys(file: JobFile, points: tuple[Point, ...]) -> Iterator[str]:
    """Warn about keys that have no effect with this job's method and solver."""
    solver, typed = file.structure_factor and file.structure_factor.solver, file.real_time.model_fields_set
    has_ancillas = any(point.method.keys().get("backward_ancillas") for point in points)
    if file.chebyshev.model_fields_set and solver != "chebyshev":
        yield '[chebyshev] has no effect without solver = "chebyshev" under [structure_factor].'
    if solver is None:
        if typed:
            yield "[real_time] has no effect without [structure_factor]: this job computes statics only."
    elif solver == "static":
        if idle := sorted(typed - {"cutoff", "max_bond"}):
            yield f'solver = "static" evolves nothing, so these keys have no effect: {", ".join(idle)}.'
    elif solver == "chebyshev":
        if idle := sorted(typed - {"cutoff", "max_bond"}):
            yield f"chebyshev takes only cutoff and max_bond from [real_time], not {', '.join(idle)}."
    elif file.real_time.backward_ancillas and not has_ancillas:
        yield 'real_time.backward_ancillas has no effect without method = "purification" at T > 0.'


def _shape_of_plane(point: Point) -> Iterator[str]:
    """Warn if the model's cell, by which distances are compared, is shaped unlike that in the crystal."""
    if not (point.dynamics and point.dynamics.interpolated and (path := point.dynamics.scattering)):
        return
    both = cartesian(point.chain, np.eye(2)), path.steps @ np.linalg.inv(path.reciprocal)
    model, crystal = (steps @ steps.T / np.sum(steps**2) for steps in both)
    if path.second_step and not np.allclose(model, crystal, atol=0.02):
        yield (
            "neutrons.plane: the angle or the ratio of these steps differs from that of the model's axes, "
            "by which the interpolation between allowed momenta finds the shortest distances. Check both."
        )


def _sign_of_field(material: Material, point: Point) -> Iterator[str]:
    """Warn if the field gives a chiral intensity, whose sign depends on a convention."""
    path = point.dynamics and point.dynamics.scattering
    if path and path.polarizations and not path.powder and any(material.fields):
        momenta = np.array(path.q) @ np.transpose(path.reciprocal)
        if (np.abs(momenta @ material.magnet.direction) > 0.1 * np.linalg.norm(momenta, axis=1)).any():
            yield (
                "the sign of the chiral intensity follows the Zeeman term −h·S, which turns the spins along "
                "h. An electron's spin points against the magnetic field, so give a negative field for one "
                "along field_direction."
            )


def _costly_interpolation(point: Point) -> Iterator[str]:
    """Warn if a momentum that is not allowed makes the full source kick every spin in turn."""
    dynamics = point.dynamics
    if not (dynamics and dynamics.interpolated) or dynamics.equal_time or dynamics.source != "all":
        return
    if len(point.chain) - len(dynamics.momenta) > MANY_EVOLUTIONS:
        cause = f"k = {dynamics.k_text(dynamics.interpolated[0])}, which a periodic axis does not allow,"
        remedy = "" if dynamics.averages_over_q else ", or only k = 2m/W along a periodic axis of W cells"
        yield (
            f"{'an average over Q' if dynamics.averages_over_q else cause} needs an evolution for each of "
            f'the {len(point.chain)} spins. To save time, use source = "center"{remedy}.'
        )


def _spectra(file: JobFile, points: tuple[Point, ...]) -> Iterator[str]:
    """Warn about times and momenta that would spoil the spectrum or waste work."""
    strongest = max(points, key=lambda point: highest_frequency(point.chain, point.zeeman, math.inf))
    if file.structure_factor is None or (dynamics := strongest.dynamics) is None or dynamics.equal_time:
        return
    longest = math.pi / highest_frequency(strongest.chain, strongest.zeeman, dynamics.t_max)
    chosen = file.real_time.measure_every and file.structure_factor.solver != "chebyshev"
    if chosen and dynamics.measure_every > longest * (1 + 1e-9):
        safe = defaults.measure_every(strongest.chain, strongest.zeeman, dynamics.t_max)
        yield (
            f"real_time.measure_every = {dynamics.measure_every:.6g} is too long to resolve the whole "
            f"band, so the spectrum may alias. Use {safe:g} or less."
        )
    resolution = dynamics.scattering.resolution if dynamics.scattering else 0
    if 0 < resolution * dynamics.t_max < 0.99 * WIDTH_TIMES_WINDOW:
        yield (
            f"real_time.t_max = {dynamics.t_max:g} leaves the lines wider than neutrons.resolution, which "
            f"needs t_max = {WIDTH_TIMES_WINDOW / resolution:.3g}. Remove t_max to get that value."
        )
    if dynamics.transform == "sine" and isinstance(typed := file.structure_factor.k, tuple):
        if np.min(typed) < 0 or np.max(typed) > 1:
            yield (
                "structure_factor.k: the sine transform has 0 < k < 1 (in units of pi), and moves other "
                'values to the ends of that range. Use transform = "plane_wave" for them.'
            )
        elif len(set(dynamics.momenta)) < len(set(typed)):
            yield "structure_factor.k: several values move to the same standing wave. Use fewer of them."


def require_true_average(job: Job) -> None:
    """Refuse to start the spectrum of an anisotropic powder in a field. An earlier run of one may go on."""
    for point in job.points:
        if (
            point.field
            and point.dynamics
            and (path := point.dynamics.scattering)
            and path.powder
            and path.spins_turn
        ):
            raise InputError(
                "structure_factor.powder: this model is anisotropic, so in a field each grain of a real "
                "powder has its own Hamiltonian, and their spectra cannot be averaged here. Use field = 0, "
                "or a single crystal with structure_factor.q, or a model with isotropic couplings and g."
            )


def doubts(file: JobFile, material: Material, points: tuple[Point, ...]) -> Iterator[str]:
    yield from dict.fromkeys(doubt for point in points for doubt in point.method.doubts())
    yield from dict.fromkeys(each.text for point in points for each in powder_findings(point))
    yield from _idle_keys(file, points)
    yield from overlaps(file.model, material.magnet, material.chain)
    if file.model.name == "shastry_sutherland" and not material.parameters["J2"]:
        yield "model.J2 is 0, so the dimers are isolated. J lies within a dimer, and J2 between dimers."
    yield from _shape_of_plane(points[0])
    yield from _sign_of_field(material, points[0])
    yield from _costly_interpolation(points[0])
    yield from _spectra(file, points)
    yield from _repeats(file, material)
    for ion in filter(lacks_moment, dict.fromkeys(file.neutrons.ions or ())):
        yield (
            f"neutrons.ions: {ion} has J = 0, and so neither a moment nor a dipole form factor. "
            "The intensities use <j0> alone; check the charge."
        )
    if len(material.magnet.two_spins) == 3 and may_be_one_tensor(file.model.g_tensors or ()):
        yield (
            "model.g_tensors is read as one entry for each of the three spins. For one tensor that they "
            "share, put it in a further pair of brackets."
        )

"""Models that the engine cannot do, or not with the symmetry that a job asks for."""

from collections.abc import Iterator

from symetts_hpc.calculation import limits
from symetts_hpc.errors import BadKey, TooLargeToPurify
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.model import Material
from symetts_hpc.models import presets
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.units import Quantity


def require_su2(file: JobFile, material: Material, fields: tuple[float, ...]) -> None:
    cell = material.chain.cell
    if any(fields):
        raise BadKey("model.field", 'a field breaks the symmetry su2; use field = 0, or symmetry = "u1"')
    if not cell.anisotropic_terms:
        return
    reason = 'anisotropy breaks the symmetry su2; use delta = 1, or symmetry = "u1"'
    if file.model.name != "custom":
        raise BadKey("model.delta", reason)
    if any(
        presets.single_ion(spin, D) in cell.anisotropic_terms for spin, D in enumerate(material.anisotropy)
    ):
        raise BadKey(
            "model.anisotropy", 'anisotropy breaks the symmetry su2; remove it, or use symmetry = "u1"'
        )
    for number, coupling in enumerate(material.couplings, start=1):
        if coupling.delta != 1 and Quantity(0.0) != coupling.J:
            raise BadKey("model.couplings", f"coupling {number} has delta = {coupling.delta:g}: {reason}")
    raise BadKey("ensemble.symmetry", 'a term of this model is not isotropic; use symmetry = "u1"')


def require_small_gates(chain: Chain) -> None:
    """Gates are dense matrices on all the spins that a coupling spans."""
    for holder, states, limit in limits.dense_sizes(chain):
        if states > limit:
            raise BadKey(
                "model.couplings",
                f"their range is too long for these spins: {holder} would hold {states:.4g} spin states, and "
                f"the limit is {limit}; drop the furthest coupling, or number coupled spins closer together",
            )


def _senseless_without_ends(file: JobFile) -> Iterator[tuple[str, str]]:
    """Keys of the file, each with what an infinite chain does instead."""
    ensemble, table = file.ensemble, file.structure_factor
    if "method" in ensemble.model_fields_set and ensemble.method != "purification":
        yield "ensemble.method", "is purified, and never sampled"
    for key in "samples", "seed", "collapse", "chains", "warmup":
        if key in ensemble.model_fields_set:
            yield f"ensemble.{key}", "is not sampled"
    if file.real_time.backward_ancillas is False:
        yield "real_time.backward_ancillas", "always evolves its ancillas backwards, as time doubling needs"
    if table is not None:
        if "source" in table.model_fields_set:
            yield "structure_factor.source", "has neither a centre nor ends, and gives every k at once"
        if table.transform == "sine":
            yield "structure_factor.transform", "has no standing waves"
        if table.elastic and "elastic" in table.model_fields_set:
            yield "structure_factor.elastic", "has Bragg peaks of infinite height"
        if table.solver != "time":
            yield "structure_factor.solver", "has no bounded spectrum to expand in"
    for key in sorted(file.chebyshev.model_fields_set):
        yield f"chebyshev.{key}", "has no bounded spectrum to expand in"


def require_sense_without_ends(file: JobFile, chain: Chain) -> None:
    """Refuse the keys that an infinite chain cannot honour, all in one message."""
    ensemble = file.ensemble
    if refused := list(_senseless_without_ends(file)):
        (key, reason), others = refused[0], ", ".join(other for other, _ in refused[1:])
        also = f" (and also {others})" if others else ""
        raise BadKey(key, f"an infinite chain {reason}; remove it{also}, or give a number of sites")
    for holder, states, limit in limits.dense_sizes(chain):
        if states**2 > limit and (ensemble.beta or any(each.value for each in ensemble.temperature or ())):
            raise TooLargeToPurify(
                "model.sites",
                f"above T = 0 an infinite chain needs ancillas, with which {holder} of this model would hold "
                f"{states**2} spin states, and the limit is {limit}",
                "sample a finite chain",
            )

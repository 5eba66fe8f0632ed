"""Models that the engine cannot do, or not with the symmetry that a job asks for."""

from symetts_hpc.calculation import limits
from symetts_hpc.errors import BadKey
from symetts_hpc.job.model import Material
from symetts_hpc.job.schema import JobFile
from symetts_hpc.models import presets
from symetts_hpc.models.chain import Chain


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
        if coupling.delta != 1 and coupling.J.value:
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

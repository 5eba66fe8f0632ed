"""Models that the engine cannot do, or not with the symmetry that a job asks for."""

from symetts_hpc.calculation import limits
from symetts_hpc.errors import BadKey
from symetts_hpc.job.model import Material
from symetts_hpc.job.schema import JobFile
from symetts_hpc.models.chain import Chain


def require_su2(file: JobFile, material: Material, fields: tuple[float, ...]) -> None:
    cell = material.chain.cell
    if any(fields):
        raise BadKey("model.field", 'a field breaks the symmetry su2; use field = 0, or symmetry = "u1"')
    if any(term in cell.anisotropic_terms for term in cell.one_spin_terms):
        raise BadKey(
            "model.anisotropy", 'anisotropy breaks the symmetry su2; remove it, or use symmetry = "u1"'
        )
    if cell.anisotropic_terms:
        reason = 'anisotropy breaks the symmetry su2; use delta = 1, or symmetry = "u1"'
        if file.model.name != "custom":
            raise BadKey("model.delta", reason)
        index = cell.two_spin_terms.index(cell.anisotropic_terms[0])
        delta = material.couplings[index].delta
        raise BadKey("model.couplings", f"coupling {index + 1} has delta = {delta:g}: {reason}")


def require_small_gates(chain: Chain) -> None:
    """Gates are dense matrices on all the spins that a coupling spans."""
    for holder, states, limit in limits.dense_sizes(chain):
        if states > limit:
            raise BadKey(
                "model.couplings",
                f"their range is too long for these spins: {holder} would hold {states:.4g} spin states, and "
                f"the limit is {limit}; drop the furthest coupling, or number coupled spins closer together",
            )

"""From a path in Q and a crystal to what the engine and the analysis need for neutron intensities."""

from typing import Any

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.point import Scattering
from symetts_hpc.errors import BadKey
from symetts_hpc.job.model import Material, fields, for_each_spin, in_model_units
from symetts_hpc.job.schema import JobFile, Neutrons
from symetts_hpc.models import presets
from symetts_hpc.models.crystal import form_factor

_EXAMPLES = {
    "lattice": "a, b and c in angstrom, and any angles, as in lattice = [15.2, 10.3, 8.3]",
    "chain": "the step from one cell of the model to the next, as in chain = [0, 1, 0]",
    "ions": 'the magnetic ion, or one for each spin of the cell, as in ions = "Ni2+"',
    "z_axis": "the direction of the field and the anisotropy in the crystal, as in z_axis = [0, 1, 0]",
}


def crystal(file: JobFile, material: Material) -> dict[str, Any]:
    """Every key of [neutrons], with its default and in model units."""
    cell, table = material.chain.cell, {key: value for key, value in file.neutrons if value is not None}
    if file.model.name == "azurite":
        for key in sorted(table.keys() & {"chain", "positions"}):
            raise BadKey(f"neutrons.{key}", 'azurite has its own; remove it, or use "diamond_chain"')
        table = presets.AZURITE_CRYSTAL | {"positions": cell.positions} | table
    elif table["both_chains"]:
        raise BadKey("neutrons.both_chains", "only azurite has a second chain; remove it")
    if "chain" in table:
        table.setdefault("positions", [np.multiply(table["chain"], y) for _, y, _ in cell.positions])
        if material.chain.isotropic and not any(fields(file.model, material.scale)):
            table.setdefault("z_axis", table["chain"])  # all directions are alike
    for key, example in _EXAMPLES.items():
        if key not in table:
            raise BadKey(f"neutrons.{key}", f"missing; under [neutrons], give {example}")
    if len(table["positions"]) != (size := len(cell.two_spins)):
        raise BadKey("neutrons.positions", f"expected one [x, y, z] for each of the cell's {size} spins")
    table["positions"] = _rows(table["positions"])
    table["ions"] = for_each_spin("neutrons.ions", table["ions"], size)
    table["resolution"] = _resolution(file.neutrons, material)
    return {key: table[key] for key in Neutrons.model_fields}


def _resolution(table: Neutrons, material: Material) -> float:
    if table.resolution is None:
        return 0.0
    width = in_model_units("neutrons.resolution", table.resolution, material.scale, "meV")
    if width < 1 / limits.MAGNITUDE:
        raise BadKey("neutrons.resolution", "expected a positive full width at half maximum")
    return width


def _rows(array: Any) -> tuple:
    return tuple(map(tuple, (np.array(array) + 0.0).tolist()))


def scattering(file: JobFile, material: Material) -> Scattering | None:
    if file.structure_factor is None or (q := file.structure_factor.q) is None:
        if file.neutrons.model_fields_set:
            raise BadKey("structure_factor.q", "missing; [neutrons] needs a path q, in place of k")
        return None
    table = crystal(file, material)
    momentum = table["lattice"].momentum(q)
    if momentum.max() > limits.MOMENTUM:
        raise BadKey(
            "structure_factor.q",
            f"|Q| reaches {momentum.max():.3g} per angstrom, and form factors hold up to "
            f"{limits.MOMENTUM}; check the path and neutrons.lattice",
        )
    amplitudes = [material.g / 2 * form_factor(ion, momentum) for ion in table["ions"]]
    along_z = table["lattice"].squared_cosine(q, table["z_axis"])
    return Scattering(
        q,
        table["chain"],
        table["positions"],
        _rows(np.transpose(amplitudes)),
        tuple(along_z.tolist()),
        table["resolution"],
        table["both_chains"],
    )

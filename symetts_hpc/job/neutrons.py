"""Turning a path in Q and the table [neutrons] into the `Scattering` that intensities are computed from."""

import math
from typing import Any

import numpy as np

from symetts_hpc.calculation import limits
from symetts_hpc.calculation.point import Component
from symetts_hpc.calculation.scattering import Scattering
from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys.instrument import Resolution
from symetts_hpc.job.keys.orientations import Operation, operation
from symetts_hpc.job.keys.schema import JobFile, Neutrons, StructureFactor
from symetts_hpc.job.magnets import Material
from symetts_hpc.job.model import SMALLEST, converted, for_each_spin
from symetts_hpc.models import presets
from symetts_hpc.models.axes import axial_about_z
from symetts_hpc.models.crystal import Lattice, form_factor
from symetts_hpc.models.magnet import Anisotropy, Magnet, axial_vector, traceless
from symetts_hpc.models.units import Scale

_EXAMPLES = {
    "lattice": "a, b and c in angstrom, and any angles, as in lattice = [15.2, 10.3, 8.3]",
    "chain": "the step from one cell of the model to the next, as in chain = [0, 1, 0]",
    "plane": "the two steps between the cells of the model, as in plane = [[1, 0, 0], [0, 1, 0]]",
    "ions": 'the magnetic ion, or one for each spin of the cell, as in ions = "Ni2+"',
    "z_axis": "the direction of the field and the anisotropy in the crystal, as in z_axis = [0, 1, 0]",
}
"""The required keys of [neutrons], each with the explanation that is given if it is missing."""
_BOTH_CHAINS = operation("x,y,z"), operation("x,-y,z")


def _directions(magnet: Magnet, fields: tuple[float, ...]) -> list[Anisotropy]:
    """List the terms of H, and the parts of the g tensors, that single out a direction of the spins.

    If there are none, the intensity does not depend on how the spins' frame lies in the crystal.
    """
    tensors = [part(each) for each in magnet.g_tensors for part in (traceless, axial_vector)]
    terms = [*magnet.anisotropies(0.0), *magnet.anisotropies(max(fields, key=abs))]
    return [*terms, *(Anisotropy("the g tensor", each) for each in tensors if np.abs(each).max() > 1e-9)]


def is_planar(material: Material) -> bool:
    """Whether H and the g tensors are unchanged by every rotation about z, so that x and y are equivalent."""
    return axial_about_z(_directions(material.magnet, material.fields))


def usual_components(planar: bool) -> tuple[Component, ...]:
    """Return the components that a path q computes by default. If the model `is_planar`, yy equals xx."""
    return ("zz", "xx") if planar else ("zz", "xx", "yy")


def crystal(file: JobFile, material: Material) -> dict[str, Any]:
    """Return the keys of [neutrons], with their defaults filled in and in model units."""
    cell, table = material.chain.cell, {key: value for key, value in file.neutrons if value is not None}
    own, other = ("plane", "chain") if material.chain.is_plane else ("chain", "plane")
    if other in table:
        raise BadKey(f"neutrons.{other}", f"the model is a {own}; in place of {other}, give {_EXAMPLES[own]}")
    if file.model.name == "azurite":
        for key in sorted(table.keys() & {"chain", "positions"}):
            raise BadKey(f"neutrons.{key}", 'azurite defines it; remove it, or use "diamond_chain"')
        table = presets.AZURITE_CRYSTAL | {"positions": cell.positions} | table
    elif table["both_chains"]:
        raise BadKey("neutrons.both_chains", "only azurite has a known second chain; use orientations")
    if table["both_chains"] and "orientations" in table:
        raise BadKey("neutrons.both_chains", "orientations is set too; keep one of the two")
    if own in table:
        steps = np.atleast_2d(table[own])
        table.setdefault("positions", cell.coordinates[:, : len(steps)] @ steps)
        if not _directions(material.magnet, material.fields):
            table.setdefault("z_axis", _rows(steps[0]))  # any direction gives the same intensity
    path = file.structure_factor or StructureFactor()
    for key, example in _EXAMPLES.items():
        if key not in table and key != other and (path.q or path.powder or key == own):
            raise BadKey(f"neutrons.{key}", f"missing; under [neutrons], give {example}")
    if not (path.q or path.powder):  # Couplings between chains need only the direction of the chain.
        return {own: table[own]}
    if "x_axis" not in table and not is_planar(material):
        raise BadKey(
            "neutrons.x_axis",
            "missing, and this model's x differs from its y; under [neutrons], give the direction of the "
            "spins' x in the crystal, as in x_axis = [1, 0, 0]",
        )
    if len(table["positions"]) != (size := len(cell.two_spins)):
        raise BadKey("neutrons.positions", f"expected one [x, y, z] for each of the cell's {size} spins")
    table["positions"] = _rows(table["positions"])
    table["ions"] = for_each_spin("neutrons.ions", table["ions"], size)
    typed = file.neutrons.resolution
    table["resolution"] = widths("neutrons.resolution", typed, material.scale) if typed else 0.0
    return {key: table[key] for key in Neutrons.model_fields if key in table}


def widths(key: str, typed: Resolution, scale: Scale | None) -> Any:
    """Convert a resolution to model units. Its pairs of an energy and a width, if it has any, are sorted."""
    found = converted(key, typed, scale)
    if isinstance(found, tuple) and len(dict(found)) < len(found):
        raise BadKey(key, "two pairs have the same energy; the first of each is the energy, then its width")
    if narrowest(found) < SMALLEST:
        raise BadKey(key, "expected a positive full width at half maximum")
    return tuple(sorted(found)) if isinstance(found, tuple) else found


def narrowest(resolution: Any) -> float:
    return min(width for _, width in resolution) if isinstance(resolution, tuple) else resolution


def _rows(array: Any) -> tuple:
    """Convert an array to nested tuples, which a frozen dataclass can compare and hash."""
    return tuple(map(_rows, array)) if np.ndim(array) > 1 else tuple((np.array(array) + 0.0).tolist())


def _seen_as(each: Operation, reciprocal: np.ndarray, field: np.ndarray | None) -> np.ndarray:
    """Return the matrix that maps (H, K, L) from the chain of this operation to the model's chain.

    `field` is the direction that the operation must keep or reverse, or None if it does not matter. A chain
    that feels the reversed field is the model's chain with time reversed, which changes the sign of Q.
    """
    matrix = np.transpose(each.rows)
    turn = reciprocal @ matrix @ np.linalg.inv(reciprocal)
    if not np.allclose(turn @ turn.T, np.eye(3), atol=1e-3):
        raise BadKey("neutrons.orientations", f"{each} changes lengths in this lattice; check both keys")
    alike = 1.0 if field is None else np.linalg.det(turn) * field @ turn @ field / (field @ field)
    if abs(alike) < 1 - 1e-5:
        raise BadKey(
            "neutrons.orientations",
            f"the chain {each} feels the field in another direction, and so has another Hamiltonian; "
            "run a job for each such chain, and average their intensities",
        )
    return matrix * np.sign(alike)


def _operations(table: dict[str, Any]) -> tuple[Operation, ...]:
    return table.get("orientations") or (_BOTH_CHAINS if table["both_chains"] else _BOTH_CHAINS[:1])


def _orientations(material: Material, table: dict[str, Any], reciprocal: np.ndarray) -> np.ndarray:
    """Return the matrix of `_seen_as` for each chain of the crystal."""
    magnet = material.magnet
    field = magnet.direction if _directions(magnet, (0.0,)) and any(material.fields) else None
    operations = _operations(table)
    seen = np.array([_seen_as(each, reciprocal, field) for each in operations])
    if magnet.local_fields.any() and not all(material.fields):
        for each, matrix in zip(operations, seen, strict=True):
            if (matrix != _seen_as(each, reciprocal, None)).any():
                raise BadKey(
                    "neutrons.orientations",
                    f"the chain {each} has its local fields reversed in a field, but not at zero field; "
                    "give field = 0 a job of its own",
                )
    return seen


def _polarized(
    material: Material, table: dict[str, Any], reciprocal: np.ndarray, q: np.ndarray, powder: bool
) -> dict[str, Any]:
    """Return the attributes of `Scattering` that polarized neutrons need."""
    key, listed, magnet = "neutrons.polarization", table.get("polarization", ()), material.magnet
    if not listed:
        return {}
    if powder and not all(isinstance(each, str) for each in listed):
        raise BadKey(key, 'the grains of a powder have no common direction; use "x", "y" or "z"')
    momenta, normal = q @ reciprocal.T, None
    if not powder and (lengths := np.linalg.norm(momenta, axis=1)).min() < SMALLEST:
        raise BadKey(key, "Q = 0 has no direction, and so no polarized channels; start the path beside it")
    if not powder and {"y", "z"} & set(listed):
        if "vertical" not in table and not any(material.fields):
            advice = "give the normal of the scattering plane, as in vertical = [0, 0, 1]"
            raise BadKey("neutrons.vertical", f'missing, and "y" and "z" need it; under [neutrons], {advice}')
        normal = table["vertical"] @ np.linalg.inv(reciprocal) if "vertical" in table else magnet.direction
        normal = normal / np.linalg.norm(normal)
        if (np.linalg.norm(np.cross(momenta, normal), axis=1) < 1e-3 * lengths).any():
            raise BadKey("neutrons.vertical", "a Q is vertical; give the normal of the scattering plane")
    turns = []
    for each, seen in zip(_operations(table), _orientations(material, table, reciprocal), strict=True):
        # A polarization is an axial vector, and changes its sign under time reversal, as Q does.
        turn = reciprocal @ seen @ np.linalg.inv(reciprocal) * round(np.linalg.det(each.rows))
        turns.append(turn if _directions(magnet, (0.0,)) else np.eye(3))
    normal = None if normal is None else _rows(normal)
    return {"polarizations": listed, "normal": normal, "spin_turns": _rows(turns)}


def momentum_of(lattice: Lattice, q: Any, powder: bool) -> np.ndarray:
    """Return |Q| in 1/Å at each point of a path."""
    return np.array(q)[:, 0] if powder else lattice.momentum(q)


def scattering(file: JobFile, material: Material) -> Scattering | None:
    """Return the job's `Scattering`, or None if it has neither q nor powder."""
    path = file.structure_factor or StructureFactor()
    if path.q and path.powder:
        raise BadKey("structure_factor.powder", "q is set too; keep one of the two")
    q, powder = path.q or tuple((each, 0.0, 0.0) for each in path.powder or ()), bool(path.powder)
    if not q:
        if file.neutrons.model_fields_set and not file.interchain.couplings:
            raise BadKey("structure_factor.q", "missing; [neutrons] needs a path q, in place of k")
        return None
    table = crystal(file, material)
    momentum = momentum_of(table["lattice"], q, powder)
    if momentum.max() > limits.MOMENTUM:
        raise BadKey(
            "structure_factor.q",
            f"|Q| reaches {momentum.max():.3g} per angstrom, and form factors hold up to "
            f"{limits.MOMENTUM}; check the path and neutrons.lattice",
        )
    amplitudes = [material.g / 2 * form_factor(ion, momentum) for ion in table["ions"]]
    magnet, reciprocal = material.magnet, table["lattice"].reciprocal(table["z_axis"], table.get("x_axis"))
    spins_turn, in_field = bool(_directions(magnet, (0.0,))), any(material.fields)
    first_step, second_step = table.get("plane") or (table["chain"], None)
    return Scattering(
        q=q,
        chain=first_step,
        second_step=second_step,
        positions=table["positions"],
        amplitudes=_rows(np.transpose(amplitudes)),
        resolution=narrowest(table["resolution"]),
        widths=table["resolution"] if isinstance(table["resolution"], tuple) else (),
        g_tensors=_rows(magnet.g_tensors),
        reciprocal=_rows(reciprocal),
        orientations=_rows(_orientations(material, table, reciprocal)),
        spins_turn=spins_turn,
        q_width=table.get("q_resolution", 0.0) / math.sqrt(8 * math.log(2)),
        powder=powder,
        vertical=_rows(magnet.direction) if powder and in_field and not spins_turn else None,
        **_polarized(material, table, reciprocal, np.array(q), powder),
    )

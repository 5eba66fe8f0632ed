"""What a powder and the couplings between chains change in a job: each wraps its method in another."""

from dataclasses import replace

import numpy as np

from symetts_hpc.calculation.evolution import Overrides
from symetts_hpc.calculation.method import Method
from symetts_hpc.calculation.scattering import Scattering
from symetts_hpc.calculation.transform import WIDTH_TIMES_WINDOW
from symetts_hpc.errors import BadKey
from symetts_hpc.job.keys.couplings import Link
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.keys.values import POWDER
from symetts_hpc.job.magnets import Material
from symetts_hpc.job.model import SMALLEST, converted
from symetts_hpc.job.neutrons import crystal
from symetts_hpc.methods import defaults
from symetts_hpc.methods.preparations.coupled import Coupled
from symetts_hpc.methods.preparations.mean_field import MeanField
from symetts_hpc.methods.preparations.powder import Powder
from symetts_hpc.methods.recipe import Recipe
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.crystal import Vector
from symetts_hpc.models.network import ROUNDED, Bond, Network
from symetts_hpc.models.units import Scale


def _require_no_spectrum(file: JobFile, material: Material) -> None:
    """Only an isotropic powder has the same state in every grain. In a field, it needs a powder's momenta."""
    if file.model.field_direction != POWDER or (table := file.structure_factor) is None:
        return
    if material.is_powder or (any(material.fields) and not table.powder):
        raise BadKey(
            "model.field_direction",
            '"powder" averages only the static quantities; give [structure_factor] a job of its own, without '
            "this key. There, powder = [...] asks for the spectrum of a powder",
        )


def _bond(typed: Link, size: int, step: Vector, scale: Scale | None) -> Bond:
    if (spin := max(typed.first, typed.second)) >= size:
        raise BadKey("", f"the cell has no spin {spin}; count from 0 to {size - 1}")
    if np.linalg.matrix_rank([step, typed.translation], ROUNDED) < 2:
        raise BadKey(
            "", "its translation stays within one chain; list it under model.couplings, with an offset"
        )
    return Bond(typed.first, typed.second, typed.translation, converted("", typed.J, scale))


def _network(file: JobFile, material: Material) -> Network:
    key, chain, table = "interchain.couplings", material.chain, file.structure_factor
    if file.interchain.zJ:
        raise BadKey(key, "zJ is set too, and these couplings give the mean field; keep one of the two")
    if chain.is_plane:
        raise BadKey(key, "these couple chains, and the model is a plane; an infinite cylinder can take zJ")
    if not chain.infinite:
        raise BadKey(key, 'these need an infinite chain; use sites = "infinite"')
    if table and table.solver == "static":
        raise BadKey("structure_factor.solver", "coupled chains have no equal-time solver; remove the key")
    step, bonds = crystal(file, material)["chain"], dict[frozenset, Bond]()
    for number, typed in enumerate(file.interchain.couplings or (), start=1):
        try:
            bond = _bond(typed, len(chain.cell.two_spins), step, material.scale)
        except BadKey as problem:
            raise BadKey(key, f"coupling {number}: {problem}") from None
        back = tuple(0.0 - each for each in bond.translation)
        if bonds.setdefault(frozenset([bond[:3], (bond.second, bond.first, back)]), bond) is not bond:
            raise BadKey(
                key, f"coupling {number} is an earlier bond again, or its reverse; list each bond once"
            )
    network = Network(tuple(bonds.values()), step, len(chain.cell.two_spins))
    if not all(network.periods):
        advice = "They lead from cell to cell, and not from spin to spin. Write a third as 0.3333"
        raise BadKey(key, f"these translations and neutrons.chain form no lattice. {advice}")
    return (
        network if network.strength else replace(network, bonds=(network.bonds[0]._replace(J=SMALLEST**2),))
    )


def for_rpa(
    method: Method, path: Scattering | None, chain: Chain, field: float, typed: Overrides
) -> Overrides:
    """Return the keys of [real_time], with a default `measure_every` that suits coupled chains.

    Their mean field raises the frequencies, and the RPA must interpolate between the stored times.
    """
    t_max = typed.t_max or (path and path.resolution and WIDTH_TIMES_WINDOW / path.resolution)
    if not isinstance(method, Coupled) or not t_max:
        return typed
    shift = method.network.strength * max(chain.cell.two_spins)
    longest = defaults.measure_every(chain, abs(field) + shift, t_max, typed.tolerance) / (2 if path else 1)
    return replace(typed, measure_every=min(typed.measure_every or longest, longest))


def wrapped(method: Method, file: JobFile, material: Material, overrides: Overrides) -> Method:
    """Return the method that computes the job's sample, given that of a single chain in one direction."""
    recipe = Recipe(material.magnet, file.ensemble.symmetry, overrides)
    _require_no_spectrum(file, material)
    if file.interchain.couplings:
        method = Coupled(recipe, _network(file, material))
    if file.interchain.zJ and not material.chain.infinite:
        key = 'cells = ["infinite", W]' if material.chain.is_plane else 'sites = "infinite"'
        raise BadKey("interchain.zJ", f"a mean field needs an infinite length; use {key}")
    if material.zJ:
        method = MeanField(recipe, material.zJ)
    if material.is_powder and method.has_error_bars:
        raise BadKey(
            "model.field_direction",
            'a powder is not sampled; use sites = "infinite", or method = "purification" under [ensemble]',
        )
    return Powder(recipe, method) if material.is_powder else method

"""The families of models, and the job of each seed and number.

A family is a function from random numbers to a `Job`. To add one, write it here and list it in `CHAINS`, or
in `LATTICES` if it chooses its own shape.
Most draw a model whose couplings are of order 1, and leave the other tables to `completed`.
"""

import numpy as np

from tests.oracles.lattices import GEOMETRIES
from tests.random_jobs import shapes
from tests.random_jobs.exact.bulk import Bulk
from tests.random_jobs.exact.clusters import Clusters
from tests.random_jobs.exact.crystal import Crystal
from tests.random_jobs.exact.diagonalization import Diagonalized
from tests.random_jobs.exact.fermions import Fermions
from tests.random_jobs.exact.ising import Ising
from tests.random_jobs.exact.lines import Interleaved, Lines
from tests.random_jobs.exact.magnon import Magnon, saturation
from tests.random_jobs.hamiltonian import hamiltonian
from tests.random_jobs.settings import Cost, Dice, Job, completed, in_bulk, in_crystal

ALONG_CHAIN = {1: [(0, 0, 1)], 2: [(0, 1, 0), (1, 0, 1)], 3: [(0, 1, 0), (1, 2, 0), (2, 0, 1)]}
"""The `from`, `to` and `offset` of the bonds between neighbours, by the number of spins in a cell."""
FURTHER = {1: (0, 0, 2), 2: (0, 0, 1)}


def _custom(dice, spins, ends, terms):
    """`terms` makes the keys of one coupling from its strength. The first bond is the strongest."""
    strengths = [1, *(dice.number(0.2, 1) for _ in ends[1:])]
    couplings = [
        {"from": i, "to": j, "offset": offset} | terms(dice.sign(0.3) * strength)
        for (i, j, offset), strength in zip(ends, strengths, strict=True)
    ]
    model = {"name": "custom", "spins": spins, "couplings": couplings}
    if len(spins) > 1 and dice.chance(0.3):
        model["positions"] = [0, *sorted(dice.number(0.1, 0.9) for _ in spins[1:])]
    return model


def _axial_terms(dice, spins):
    """Terms on single spins that keep rotations about z."""
    terms = {}
    if max(spins) > 0.5 and dice.chance(0.6):
        terms["anisotropy"] = [dice.number(-0.5, 0.5) if each > 0.5 else 0 for each in spins]
    if dice.chance(0.25):
        terms["g_tensors"] = [[g := dice.number(1.8, 2.4), g, dice.number(1.8, 2.6)] for _ in spins]
    elif dice.chance(0.2):
        terms["g"] = dice.pick([2.2, [2.05, 2.05, 2.3]])
    if dice.chance(0.15):
        terms["local_fields"] = [[0, 0, dice.number(-0.2, 0.2)] for _ in spins]
    return terms


def _any_terms(dice, spins):
    terms = _axial_terms(dice, spins)
    if max(spins) > 0.5 and dice.chance(0.5):
        terms["rhombic"] = [dice.number(-0.15, 0.15) if each > 0.5 else 0 for each in spins]
    if "g" not in terms and dice.chance(0.3):
        terms["g_tensors"] = [(2 * np.eye(3) + dice.numbers(0.3, 3, 3)).tolist() for _ in spins]
    if dice.chance(0.15):
        terms["local_fields"] = dice.numbers(0.2, len(spins), 3).tolist()
    if dice.chance(0.5):
        terms["field_direction"] = dice.pick([[1, 0, 0], [0, 1, 0], [1, 1, 1], [1, -2, 3]])
    return terms


def _axial_exchange(dice, J):
    terms = {"J": J} | ({"delta": dice.number(-0.5, 2)} if dice.chance(0.5) else {})
    terms |= {"dm": [0, 0, J * dice.sign() * dice.number(0.1, 0.6)]} if dice.chance(0.5) else {}
    return terms | ({"biquadratic": J * dice.number(-0.2, 0.2)} if dice.chance(0.2) else {})


def _any_exchange(dice, J):
    if dice.chance(0.3):
        return _axial_exchange(dice, J)
    exchange = dice.pick([1 + dice.numbers(0.6, 3), np.eye(3) + dice.numbers(0.3, 3, 3)])
    return {"J": (J * exchange).tolist()} | (
        {"dm": (J * dice.numbers(0.4, 3)).tolist()} if dice.chance(0.5) else {}
    )


def _local(model):
    """The cost of a chain with little entanglement, which the size of its gates decides."""
    states = np.prod(2 * hamiltonian(model).spins + 1)
    return Cost.LOCAL if states <= 4 and max(model.get("spins", [0.5])) <= 1 else Cost.LARGE_GATES


def fermions(dice):
    """XX, XY and transverse-field Ising chains, uniform or alternating, with a DM vector along z."""
    if dice.chance(0.25):
        return completed(dice, {"name": "xxz", "J": dice.sign(0.2), "delta": 0}, Fermions, Cost.ENTANGLED)
    size, ratio = dice.pick([1, 1, 2]), dice.pick([1, 0, dice.number(-0.5, 0.9)])
    twist = dice.pick([0, dice.sign() * dice.number(0.1, 0.6)])

    def terms(J):
        return {"J": [J, ratio * J, 0]} | ({"dm": [0, 0, twist * J]} if twist else {})

    model = _custom(dice, [0.5] * size, ALONG_CHAIN[size], terms) | _axial_terms(dice, [0.5] * size)
    return completed(dice, model, Fermions, Cost.ENTANGLED)


def ising(dice):
    """Chains of one or two kinds of spin, with side spins or frustration."""
    spins = dice.pick([[0.5], [0.5, 0.5]] * 4 + [[1], [0.5, 1]] * 2 + [[1.5], [1.5, 0.5]])
    shapes = [ALONG_CHAIN[2], [(0, 0, 1), (0, 1, 0)], [*ALONG_CHAIN[2], FURTHER[2]]]
    ends = ALONG_CHAIN[1] if len(spins) == 1 else dice.pick(shapes)
    model = _custom(dice, spins, ends, lambda J: {"J": [0, 0, J]}) | _axial_terms(dice, spins)
    return completed(dice, model, Ising, _local(model))


def clusters(dice):
    """Dimers and trimers with any terms, some across the border of the cell or beside a free spin."""
    if dice.chance(0.1):
        couplings = dict.fromkeys(("J1", "J2", "J3"), 0) | {dice.pick(["J1", "J2", "J3"]): 1}
        return completed(dice, {"name": "diamond_chain"} | couplings, Clusters, Cost.LOCAL)
    spins = dice.pick(
        [[0.5, 0.5]] * 6 + [[0.5, 1], [0.5] * 3] * 3 + [[1, 1], [1.5, 0.5], [0.5, 2], [2.5, 0.5]]
    )
    if len(spins) == 3:
        ends = [(0, 1, 0), (1, 2, 0), (0, 2, 0)][: dice.pick([1, 2, 2, 3])]
    else:
        ends = [dice.pick([(0, 1, 0), (0, 1, 0), (1, 0, 1), (0, 1, -1)]) if sum(spins) < 2 else (0, 1, 0)]
    if dice.chance(0.2):
        return completed(dice, _custom(dice, spins, ends, lambda J: {"J": J}), Clusters, Cost.LOCAL)
    model = _custom(dice, spins, ends, lambda J: _any_exchange(dice, J)) | _any_terms(dice, spins)
    return completed(dice, model, Clusters, _local(model))


def _named(dice):
    if dice.chance(0.7):
        return {"name": "xxz", "J": dice.sign(0.15), "delta": dice.pick([1, 1, dice.number(-0.5, 2.5)])}
    couplings = {"J1": dice.number(0.2, 0.8), "J2": 1, "J3": dice.number(0.1, 0.6)}
    return (
        {"name": "diamond_chain"} | couplings | ({"Jm": dice.number(0.05, 0.3)} if dice.chance(0.5) else {})
    )


def _connected(dice, spins, terms):
    """A chain, a zigzag chain, a sawtooth chain or a ladder."""
    ends = ALONG_CHAIN[len(spins)]
    if max(spins) == 0.5 and dice.chance(0.2):
        ladder = [(0, 1, 0), (0, 0, 1), (1, 1, 1)]
        ends = ladder if len(spins) == 2 and dice.chance(0.5) else [*ends, FURTHER[len(spins)]]
    return _custom(dice, spins, ends, terms)


def magnon(dice):
    """Any chain that conserves Sz, from just above its saturation field."""
    if dice.chance(0.25):
        model = _named(dice)
    else:
        spins = dice.pick([[0.5]] * 6 + [[1], [0.5, 0.5]] * 3 + [[1.5], [0.5, 1]])
        model = _connected(dice, spins, lambda J: _axial_exchange(dice, J)) | _axial_terms(dice, spins)
    return _saturated(dice, model)


def _saturated(dice, model):
    chain, above = hamiltonian(model), dice.pick([0.002, 0.05, 0.5, 0.5, 1, 2])
    warmest = above * chain.moments[:, 2].min() / 40
    field = round(saturation(chain.solvable()) + above, 4)
    return completed(dice, model, Magnon, _local(model), field=field, warmest=warmest)


def named(dice):
    """The XXZ chain, the diamond chain and azurite."""
    model = {"name": "azurite"} if dice.chance(0.08) else _named(dice)
    return completed(dice, model, None, Cost.ENTANGLED if model["name"] == "xxz" else Cost.LARGE)


def paper(dice):
    """SYMETTS on the Heisenberg chain, for long enough that multilevel sampling takes all its levels."""
    tables = {
        "model": {
            "name": "xxz",
            "sites": dice.whole(14, 24),
            "field": dice.pick([0, 0, dice.number(0.1, 1)]),
        },
        "ensemble": {"beta": dice.number(1, 3), "samples": 32, "seed": dice.whole(1, 999), "chains": 4},
        "real_time": {"t_max": dice.whole(8, 11)},
        "structure_factor": {"components": ["zz"], "k": [dice.number(0.1, 1)]},
    }
    return Job(tables, None, np.eye(3))


def custom(dice):
    """Interacting chains and ladders, with any terms."""
    spins = dice.pick([[0.5], [0.5, 0.5]] * 4 + [[1], [0.5, 1]])
    if dice.chance(0.35):
        model = _connected(dice, spins, lambda J: {"J": J})
    elif max(spins) > 0.5 or dice.chance(0.4):
        model = _connected(dice, spins, lambda J: _axial_exchange(dice, J)) | _axial_terms(dice, spins)
    else:
        ends = ALONG_CHAIN[len(spins)]
        model = _custom(dice, spins, ends, lambda J: _any_exchange(dice, J)) | _any_terms(dice, spins)
    return completed(dice, model, None, Cost.LARGE)


def _with_terms(dice, spins, shape, ends, kind):
    """`kind` is the symmetry that the terms must keep, or "none"."""
    exchange = {"su2": lambda dice, J: {"J": J}, "u1": _axial_exchange, "none": _any_exchange}[kind]
    on_sites = {"su2": lambda dice, spins: {}, "u1": _axial_terms, "none": _any_terms}[kind]
    return _custom(dice, spins, ends, lambda J: exchange(dice, J)) | on_sites(dice, spins) | shape


def small_model(dice, spins, shape, kind, bonds=3, plaquette=False):
    """With couplings between any spins of a small ring, chain or plane."""
    model = _with_terms(dice, spins, shape, shapes.any_ends(dice, spins, shape, bonds), kind)
    plaquettes = shapes.any_plaquette(dice, spins, shape) if plaquette else []
    return model | ({"plaquettes": plaquettes} if plaquettes else {})


def small(dice):
    """Rings, chains and planes of 4 to 9 spins, with any offsets, any terms and plaquettes."""
    spins, kind = dice.pick([[0.5]] * 4 + [[0.5, 0.5], [0.5, 1], [1]]), dice.pick(["su2", "u1", "u1", "none"])
    states = np.prod(2 * np.array(spins) + 1)
    cells = int(np.log(dice.pick([81, 256, 256, 512]) if kind != "none" else 81) / np.log(states) + 1e-9)
    shape = shapes.any_shape(dice, spins, cells)
    model = small_model(dice, spins, shape, kind, dice.whole(1, 3), dice.chance(0.4))
    return completed(dice, model, Diagonalized, Cost.LARGE_GATES)


def presets(dice):
    """The named lattices, with 6 to 9 spins."""
    name = dice.pick(list(GEOMETRIES))
    sizes = {1: [[2, 3], [3, 3], [2, 4]], 2: [[2, 2], [1, 3]], 3: [[1, 2], [1, 3]], 4: [[1, 2]]}
    model = {"name": name, "cells": dice.pick(sizes[len(GEOMETRIES[name][1])]), "J": dice.sign(0.15)}
    model |= {"periodic": [False, False]} if dice.chance(0.25) else {}
    model |= {"delta": dice.number(0, 2)} if dice.chance(0.4) else {}
    if name == "shastry_sutherland" or (model["cells"][1] > 2 and dice.chance(0.3)):
        model["J2"] = dice.number(0.1, 0.7)
    return completed(dice, model, Diagonalized, Cost.LARGE)


def islands(dice):
    """Dimers or plaquettes whose spins lie in different cells of a chain, a ring or a plane."""
    spins = dice.pick([[0.5, 0.5]] * 3 + [[0.5, 1], [0.5] * 4, [0.5] * 4])
    shape = shapes.any_shape(dice, spins, dice.whole(12, 20) // len(spins), infinite=0.25)
    # Each spin of the cell has one offset in all terms, so that they close into islands.
    offsets = [
        shapes.offset(dice, shape, 0),
        *(shapes.offset(dice, shape, 4 // len(spins)) for _ in spins[1:]),
    ]
    ends = [(0, j, offsets[j]) for j in range(1, dice.whole(2, len(spins)))]
    model = _with_terms(dice, spins, shape, ends, dice.pick(["su2", "u1", "none"]))
    if len(spins) == 4:
        model["plaquettes"] = [{"spins": [0, 1, 2, 3], "offsets": offsets} | shapes.four_spins(dice, spins)]
    return completed(dice, model, Clusters, Cost.LARGE)


def lines(dice):
    """XX or XY chains that run along any direction of a plane, or that interleave on a chain."""
    shape = dice.pick([shapes.plane(dice, [0.5], dice.whole(4, 6), dice.whole(2, 3))] * 2 + [None])
    offset = [dice.pick([1, 1, 2]), dice.whole(-1, 1)] if shape else dice.pick([2, 2, 3])
    shape = shape or {"sites": dice.pick(["infinite", dice.whole(12, 18)])}
    terms = {"J": [1, dice.pick([1, 1, dice.number(0, 0.9)]), 0]}
    terms |= {"dm": [0, 0, dice.number(-0.6, 0.6)]} if dice.chance(0.4) else {}
    model = _custom(dice, [0.5], [(0, 0, offset)], lambda J: terms) | shape
    return completed(dice, model, Interleaved if shape.get("sites") == "infinite" else Lines, Cost.SWAPS)


def ising_planes(dice):
    """Ising models on square and triangular cylinders and strips."""
    shape = shapes.plane(dice, [0.5], dice.whole(3, 6), dice.whole(3, 4))
    ends = [(0, 0, each) for each in ([1, 0], [0, 1], [1, -1])[: dice.whole(2, 3)]]
    model = _custom(dice, [0.5], ends, lambda J: {"J": [0, 0, J]}) | _axial_terms(dice, [0.5]) | shape
    return completed(dice, model, Ising, Cost.LARGE)


def magnon_planes(dice):
    """Rings, planes and chains with long couplings that conserve Sz, above their saturation field."""
    spins = dice.pick([[0.5]] * 3 + [[1], [0.5, 0.5], [0.5, 1]])
    shape = shapes.any_shape(dice, spins, dice.whole(12, 24) // len(spins), infinite=0.2)
    ends = shapes.any_ends(dice, spins, shape, len(spins) + 1, reach=3)
    return _saturated(dice, _with_terms(dice, spins, shape, ends, "u1"))


def columns(dice):
    """Infinite cylinders and strips of width 2 or 3: saturated magnets, uncoupled dimers, Ising models."""
    kind = dice.pick([Magnon, Clusters, Ising])
    spins = [0.5, 0.5] if kind is Clusters else [0.5]
    shape = shapes.plane(dice, spins, 4, dice.whole(2, 3))
    endless = shape | {"cells": ["infinite", shape["cells"][1]]}
    if kind is Magnon:
        ends = [(0, 0, [1, 0]), *shapes.any_ends(dice, spins, shape, 1, reach=1)]
        return _saturated(dice, _with_terms(dice, spins, endless, ends, "u1"))
    if kind is Clusters:
        ends = [(0, 1, shapes.offset(dice, shape, 1))]
        model = _with_terms(dice, spins, endless, ends, dice.pick(["su2", "u1", "none"]))
    else:
        ends = [(0, 0, each) for each in ([1, 0], [0, 1], [1, -1])[: dice.whole(2, 3)]]
        model = _custom(dice, spins, ends, lambda J: {"J": [0, 0, J]}) | _axial_terms(dice, spins) | endless
    return completed(dice, model, kind, Cost.SWAPS)


def long_range(dice):
    """Interacting chains with a third neighbour or a term on four spins in a row."""
    shape = {"sites": dice.pick(["infinite", dice.whole(12, 16)])}
    model = _with_terms(
        dice, [0.5], shape, [(0, 0, 1), (0, 0, dice.pick([2, 3, 3]))], dice.pick(["su2", "u1"])
    )
    if dice.chance(0.4):
        model["plaquettes"] = [{"spins": [0] * 4, "offsets": [0, 1, 3, 2]} | shapes.four_spins(dice, [0.5])]
    return completed(dice, model, None, Cost.SWAPS)


def by_tdvp(dice):
    """The spectra of finite planes and rings, for which `judging.py` prefers TDVP to the gates."""
    while True:
        job = dice.weighted({small: 3, presets: 1, lines: 1})(dice)
        is_pure = job.tables["ensemble"].get("method") != "purification"
        if is_pure and "real_time" in job.tables and job.solution is not Interleaved:
            return job


def _any_dimer(dice):
    spins, general = dice.pick([[0.5, 0.5], [0.5, 1], [0.5, 1], [1, 1]]), dice.chance(0.5)
    model = _custom(
        dice, spins, [(0, 1, 0)], lambda J: (_any_exchange if general else _axial_exchange)(dice, J)
    )
    model |= (_any_terms if general else _axial_terms)(dice, spins)
    if general and max(spins) > 0.5 and dice.chance(0.3):
        model["anisotropy"] = ((matrix := dice.numbers(0.2, 3, 3)) + matrix.T).tolist()
    return model


def bulk(dice):
    """Isolated dimers with any terms, as a powder or in a mean field."""
    return in_bulk(dice, _any_dimer(dice), Bulk)


def crystals(dice):
    """Dimers with any terms, and couplings between them."""
    return in_crystal(dice, _any_dimer(dice), Crystal)


CHAINS = {fermions: 28, ising: 15, clusters: 17, magnon: 10, named: 17, paper: 2, custom: 11}
LATTICES = {small: 16, presets: 6, islands: 8, lines: 6, ising_planes: 4, magnon_planes: 7, long_range: 3}
LATTICES |= {columns: 4}
BULK = {bulk: 10}
CRYSTALS = {crystals: 6}
TDVP = {by_tdvp: 6}
FAMILIES = CHAINS | LATTICES | BULK | CRYSTALS | TDVP
"""With how often each is drawn."""


def drawn(seed, number, families=FAMILIES):
    dice = Dice(np.random.default_rng([seed, number]))
    family = dice.weighted(families)
    return family(dice)._replace(family=family.__name__, seed=seed, number=number)

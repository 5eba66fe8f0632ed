"""Rings, planes and plaquettes, run from their job files and compared with exact diagonalization."""

import math
from functools import partial
from itertools import product

import numpy as np
import pytest

from symetts_hpc.job import parse_job
from symetts_hpc.methods.dmrg import descent
from symetts_hpc.methods.response import evolving
from symetts_hpc.models.grouping import needs_swaps
from symetts_hpc.mps import tdvp
from tests.oracles.lattices import coupling, plane
from tests.oracles.magnets import CRYSTAL
from tests.random_jobs import references, shapes
from tests.random_jobs.exact.diagonalization import Diagonalized, Lanczos, Typical
from tests.random_jobs.exact.magnon import Magnon
from tests.random_jobs.families import small_model
from tests.random_jobs.hamiltonian import hamiltonian
from tests.random_jobs.judging import comparison
from tests.random_jobs.readings import STATICS, Reading, computed, job_text
from tests.random_jobs.settings import STEPS_OF_PLANE, Dice, Job
from tests.random_jobs.waves import momenta

SOLVERS = {
    "purification": {"ensemble": {"beta": 1.2, "method": "purification"}, "real_time": {"t_max": 1.5}},
    "symetts": {"ensemble": {"beta": 1.2, "samples": 64, "chains": 2}, "real_time": {"t_max": 1}},
    "dmrg": {"ensemble": {"temperature": 0}, "real_time": {"t_max": 2}},
    "chebyshev": {"ensemble": {"temperature": 0}, "chebyshev": {"broadening": 1.5}},
    "warm chebyshev": {"ensemble": {"beta": 1.2, "method": "purification"}, "chebyshev": {"broadening": 2}},
}
SOLVERS |= {f"static {name}": {"ensemble": SOLVERS[name]["ensemble"]} for name in list(SOLVERS)[:3]}
SHAPES = "cylinder", "ring", "torus", "open plane"
SYMMETRIES = "su2", "u1", "z2", "none"
SQUARE_LOOP = {"spins": [0] * 4, "offsets": [[0, 0], [1, 0], [1, 1], [0, 1]]}


def tables_for(model, solver, symmetry=None, **structure_factor):
    """By default with one allowed momentum and one that is not, and with their opposites if H is complex."""
    chain = hamiltonian(model)
    k = [2 / chain.length, 0.3] if chain.axes is None else [[2 / chain.length, 2 / chain.width], [0.7, 0.45]]
    if any(np.any(each.exchange != each.exchange.T) for each in chain.bonds):
        k = [*k, *np.negative(k).tolist()]
    table = {"components": ["zz"]} | ({} if "q" in structure_factor else {"k": k}) | structure_factor
    tables = {"model": model, "structure_factor": table} | SOLVERS[solver]
    table |= {"solver": "chebyshev"} if "chebyshev" in solver else {}
    table |= {"solver": "static"} if "static" in solver else {}
    return tables | {"ensemble": tables["ensemble"] | ({"symmetry": symmetry} if symmetry else {})}


def assert_agrees(point, reference, systematic=0.02):
    """Each number lies within its stated errors, and those are small enough for that to mean something."""
    readings = point.readings()
    wanted = {"energy", "magnetization"} | ({"moments", "local energies"} if point.is_static else set())
    assert wanted <= set(readings) & set(reference.readings)
    for name in readings.keys() & reference.readings.keys():
        found = comparison(0, point, name, readings[name], reference)
        assert not found.missed, found
    assert readings["energy"].systematic < 0.005 * point.spins
    assert readings["energy"].error < 0.05 * point.spins
    assert point.export["systematic"]["correlators"] < systematic
    name = "spectrum" if "chebyshev" in point.tables else "correlators"
    assert point.norm(name, readings[name].error) < 0.15 * point.norm(name, readings[name].value)


def assert_right(tables, solution=Diagonalized):
    (point,) = computed(tables)
    assert_agrees(point, references.exact(Job(tables, solution, np.eye(3)), point))
    return point


def purifies(solver):
    return SOLVERS[solver]["ensemble"].get("method") == "purification"


def uses_swaps(tables):
    (point,) = parse_job(job_text(tables)).points
    return needs_swaps(point.chain, ancillas="method" in tables["ensemble"])


def random_model(dice, solver, symmetry, shape):
    """Eight spins ½, or six with ancillas, and three couplings at random offsets.

    With two columns, the central source is exact on an open axis too.
    """
    width = 3 if purifies(solver) else 4
    keys = {"sites": 2 * width, "periodic": True}
    if shape != "ring":
        keys = shapes.plane(dice, [0.5], 2, width) | {"periodic": [shape == "torus", shape != "open plane"]}
    # With ancillas, the gates of a plaquette are slow, and the slower the less symmetry they have.
    plaquette = not purifies(solver) or (symmetry in ("su2", "u1") and "chebyshev" not in solver)
    model = small_model(dice, [0.5], keys, "u1" if symmetry == "z2" else symmetry, plaquette=plaquette)
    if symmetry == "z2":
        model["couplings"][0] = model["couplings"][0] | {"J": [1, 0.4, 0.7]}
        model["couplings"][0].pop("delta", None)
    return model | {"field": 0 if symmetry == "su2" else dice.number(0.2, 0.8)}


CASES = [
    (solver, symmetry, source, SHAPES[(a + b + 2 * c) % 4])
    for (a, solver), (b, symmetry), (c, source) in product(
        *map(enumerate, (SOLVERS, SYMMETRIES, ("all", "center")))
    )
    if source == "all" or "static" not in solver
]


@pytest.mark.long(every=17)
@pytest.mark.parametrize(("solver", "symmetry", "source", "shape"), CASES)
def test_a_random_model_is_right_by_every_solver_symmetry_and_source(solver, symmetry, source, shape):
    dice = Dice(np.random.default_rng(CASES.index((solver, symmetry, source, shape))))
    keys = {"components": [dice.pick(["xx", "yy", "zz"])]} | ({"source": source} if source != "all" else {})
    draws = (
        tables_for(random_model(dice, solver, symmetry, shape), solver, symmetry, **keys) for _ in range(20)
    )
    assert_right(next(filter(uses_swaps, draws)))


@pytest.mark.long(every=3)
@pytest.mark.parametrize(
    ("model", "component", "t_max"),
    [
        (plane("shastry_sutherland", [2, 2], 1, 0.7, field=0.7), "zz", 10),
        (plane("square", [4, 4]), "zz", 2),
        (plane("triangular", [4, 4], field=2.1), "xx", 2),
    ],
)
def test_tdvp_is_right_where_a_job_takes_it(model, component, t_max, monkeypatch):
    """Only the bond dimension from which TDVP is taken is lowered, since these bonds cannot reach it."""
    steps, by_tdvp = [], tdvp.evolve
    monkeypatch.setattr(evolving, "TDVP_MULTIPLETS", 0)
    monkeypatch.setattr(tdvp, "evolve", lambda *arguments: steps.append(by_tdvp(*arguments)))
    tables = tables_for(model, "dmrg", components=[component], k=[[1, 1]]) | {"real_time": {"t_max": t_max}}
    point = assert_right(tables | {"accuracy": {"tolerance": 0.001}}, Lanczos)
    assert steps
    assert point.export["systematic"]["correlators"] < 0.002


def only_distant_bonds(width):
    couplings = [coupling(0, 0, 2 * width - 1, 1), coupling(0, 0, 3 * width - 2, 0.6)]
    return {"sites": 3 * width - 1, "spins": [0.5], "couplings": couplings}


def unequal_spins(width):
    """Three cells in any case. A purification has no plaquette, whose gate would have 576 states."""
    model = {
        "cells": [1, 3],
        "spins": [0.5, 1],
        "positions": [[0, 0], [0.4, 0.5]],
        "couplings": [coupling(0, 1, [0, 0], 1), coupling(1, 0, [0, 1], 0.6), coupling(1, 1, [0, 1], -0.4)],
        "anisotropy": [0, 0.3],
    }
    loop = {"spins": [0, 1, 0, 0], "offsets": [[0, 0], [0, 0], [0, 1], [0, 2]], "four_spin": 0.2}
    return model | ({"plaquettes": [loop]} if width > 3 else {})


def complex_exchange(width):
    couplings = [coupling(0, 0, each, 1, dm=[0, 0, 0.5]) for each in ([1, 0], [-1, 1], [0, -1])]
    return plane("triangular", [2, width], couplings=couplings)


def ring_exchange(width):
    return plane("triangular", [2, width], plaquettes=[SQUARE_LOOP | {"ring": 0.3}])


@pytest.mark.long(every=5)
@pytest.mark.parametrize(
    ("model", "solver"),
    list(product((only_distant_bonds, unequal_spins, complex_exchange, ring_exchange), list(SOLVERS)[:4])),
)
def test_a_model_that_is_hard_for_swap_gates_is_right(model, solver):
    """Each is a function of the width, which is smaller for a purification."""
    model = model(3 if purifies(solver) else 4) | {"name": "custom", "field": 0.35}
    tables = tables_for(model, solver, components=["xx"])
    assert uses_swaps(tables)
    assert_right(tables)


@pytest.mark.long(every=2)
@pytest.mark.parametrize("source", [{}, {"source": "center"}], ids=["all", "center"])
def test_neutrons_see_the_plane_where_the_crystal_puts_it(source):
    """The first Q has the allowed k = (0.3, 2/3), and the second is interpolated."""
    model = plane("honeycomb", [1, 3], delta=0.6, field=0.5, g_tensors=[[2, 2.3, 1.8], 2])
    crystal = {key: each for key, each in CRYSTAL.items() if key != "chain"}
    tables = tables_for(model, "purification", q=[[0.1, 0.2, 0.7 / 3], [0.6, -0.3, 0.4]], **source)
    point = assert_right(tables | {"neutrons": crystal | {"plane": STEPS_OF_PLANE, "x_axis": [0, 1, 1]}})
    assert [line["allowed"] for line in point.lines] == [True, False]
    assert "intensity" in point.readings()


def test_a_nearly_allowed_momentum_is_moved_and_any_other_is_interpolated():
    k = [[0.37, 0.667], [0.37, 0.668], [1, 1], [0, -2]]
    point = assert_right(tables_for(plane("triangular", [2, 3], field=2), "dmrg", k=k, components=["xx"]))
    assert [line["allowed"] for line in point.lines] == [True, False, False, True]
    np.testing.assert_allclose([line["k"] for line in point.lines], [[0.37, 2 / 3], *k[1:]], atol=1e-12)


@pytest.mark.long(every=2)
@pytest.mark.parametrize("source", [{"source": "center"}, {}], ids=["center", "all"])
def test_one_magnon_on_a_saturated_cylinder_has_the_energy_of_the_plane(source):
    """That is h + S [J(k) − J(0)], up to corrections of order 1/length."""
    model, k = plane("triangular", [6, 4], field=6.5), [[0.3, 0.5], [0.3, -0.5], [1, 1]]
    point = assert_right(tables_for(model, "dmrg", k=k, components=["xx"], **source), Magnon)
    offsets = np.transpose([each["offset"] for each in model["couplings"]])
    energies = 6.5 + np.sum(np.cos(np.pi * momenta(point) @ offsets) - 1, axis=1)
    peaks = [np.average(line["omega"], weights=np.array(line["spectrum"]) ** 4) for line in point.lines]
    assert peaks == pytest.approx(energies, abs=0.5)


SIXTEEN = {
    "square": plane("square", [4, 4], plaquettes=[SQUARE_LOOP | {"four_spin": 0.3}]),
    "triangular": plane("triangular", [4, 4], delta=0.8, field=1),
    "ring": {"name": "xxz", "sites": 16, "periodic": True, "field": 0},
}


@pytest.mark.long
@pytest.mark.parametrize(("name", "solver"), [*product(SIXTEEN, ["dmrg"]), ("square", "chebyshev")])
def test_the_ground_state_of_sixteen_spins_is_right_at_default_settings(name, solver):
    k = [1] if name == "ring" else [[1, 0.5]]
    assert_right(tables_for(SIXTEEN[name], solver, k=k), Lanczos)


@pytest.mark.long
@pytest.mark.parametrize("solver", ["purification", "symetts"])
def test_sixteen_warm_spins_are_right_at_default_settings(solver):
    tables = tables_for(plane("square", [4, 4]), solver, k=[[1, 1]]) | {"real_time": {"t_max": 1}}
    tables["ensemble"] |= {"beta": 1} | ({"samples": 48} if solver == "symetts" else {})
    (point,) = computed(tables)
    jobs = [Job(tables, partial(Typical, seed=seed, count=3), np.eye(3)) for seed in range(6)]
    estimates, readings = [references.exact(job, point) for job in jobs], {}
    for name in *STATICS[:4], "correlators":
        values = np.array([each.readings[name].value for each in estimates])
        readings[name] = Reading(values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values)))
    assert_agrees(point, references.Reference("typicality", readings))


@pytest.mark.long
def test_dmrg_in_single_precision_finds_the_exact_energy(monkeypatch):
    kinds, minimize = set(), descent.minimize
    monkeypatch.setattr(descent, "minimize", lambda *each: kinds.add(each[-1].dtype.name) or minimize(*each))
    assert_right(tables_for(plane("triangular", [4, 4], field=0.3), "static dmrg"), Lanczos)
    assert "float32" in kinds


def test_a_doublet_at_zero_field_has_no_chirality():
    tables = tables_for({"name": "xxz", "sites": 7, "delta": 1.3, "field": 0}, "dmrg", q=[[0.1, 0.2, 0.7]])
    point = assert_right(tables | {"neutrons": CRYSTAL | {"x_axis": [0, 1, 1], "polarization": ["x"]}})
    assert "polarized" in point.readings()

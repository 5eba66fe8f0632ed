"""The "job" of run.json. It holds every default resolved, so that new defaults cannot change a stored run.

Each stored name is spelt out here, so that a change to a class cannot change the files unnoticed. To change a
stored name or its meaning, raise FORMAT and add a migration.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Any, Literal, get_type_hints

from pydantic import TypeAdapter

from symetts_hpc.calculation.evolution import Evolution
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.scattering import Scattering
from symetts_hpc.job.resolved import Job, Setting
from symetts_hpc.methods.catalogue import METHODS, SOLVERS
from symetts_hpc.models.chain import Chain, Term, UnitCell
from symetts_hpc.models.operators import Operator, Product
from symetts_hpc.models.units import Scale

FORMAT = 3
Table = dict[str, Any]
STORED: dict[type, tuple[str, ...]] = {
    Job: ("text", "samples", "seed", "chains", "warmup", "warnings"),
    Setting: ("key", "value", "typed"),
    Scale: ("kelvin", "g"),
    Point: ("field", "field_factor", "symmetry", "tolerance"),
    UnitCell: ("positions", "moments", "axes"),
    Term: ("spins", "offsets"),
    Evolution: ("step", "order", "cutoff", "max_bond", "follows_window", "refines"),
    Dynamics: (
        *("t_max", "intervals"),
        *("components", "transform", "source", "q_perpendicular", "elastic", "frame"),
        *("across", "interpolated"),
    ),
    Scattering: (
        *("q", "chain", "positions", "amplitudes", "g_tensors", "reciprocal", "orientations"),
        *("resolution", "q_width", "spins_turn", "powder", "vertical", "second_step"),
        *("widths", "polarizations", "normal", "spin_turns"),
    ),
}
"""For each class, the attributes that are stored as they are, under their own names."""
USUAL: Table = {"width": 1, "periodic": (False, False), "order": (), "axes": None}
USUAL |= {"across": (), "interpolated": (), "second_step": None}
USUAL |= {"widths": (), "polarizations": (), "normal": None, "spin_turns": ()}
"""The entries that only some jobs need. A run leaves out each that has the value given here."""


@cache
def _adapters(kind: type) -> dict[str, TypeAdapter]:
    """For each stored attribute, make an adapter that checks a JSON value and gives it the declared type."""
    types: dict[str, Any] = get_type_hints(kind) | {"order": Literal[2, 4]}
    return {name: TypeAdapter(types[name]) for name in STORED[kind]}


def _needed(table: Table) -> Table:
    return {name: value for name, value in table.items() if name not in USUAL or value != USUAL[name]}


def _write(value: object) -> Table:
    return _needed({name: getattr(value, name) for name in STORED[type(value)]})


def _read(kind: type, table: Table, **others: Any) -> Any:
    """Make an object from its `STORED` attributes in `table`, and from the `others` that are read already."""
    table = USUAL | table
    stored = {name: adapter.validate_python(table[name]) for name, adapter in _adapters(kind).items()}
    return kind(**stored, **others)


def _write_term(term: Term) -> Table:
    products = [
        [[weight.real, weight.imag] if weight.imag else weight, *words]
        for weight, words in term.operator.products
    ]
    return _write(term) | {"strength": term.operator.strength, "products": products}


def _read_term(table: Table) -> Term:
    products = [
        Product(complex(*weight) if isinstance(weight, list) else float(weight), tuple(map(str, words)))
        for weight, *words in table["products"]
    ]
    return _read(Term, table, operator=Operator(float(table["strength"]), tuple(products)))


def _write_chain(chain: Chain) -> Table:
    spins, terms = [two_s / 2 for two_s in chain.cell.two_spins], list(map(_write_term, chain.cell.terms))
    shape = {"cells": chain.extent, "width": chain.width, "periodic": chain.periodic, "order": chain.order}
    return {**_needed(shape), "spins": spins, **_write(chain.cell), "terms": terms}


def _read_chain(table: Table) -> Chain:
    two_spins = tuple(round(2 * spin) for spin in table["spins"])
    cell = _read(UnitCell, table, two_spins=two_spins, terms=tuple(map(_read_term, table["terms"])))
    shape = USUAL | table
    along, across = map(bool, shape["periodic"])
    chain = Chain.of(cell, table["cells"])
    chain = replace(chain, width=int(shape["width"]), periodic=(along, across), order=tuple(shape["order"]))
    if chain.order and sorted(chain.order) != list(range(chain.cells)):
        raise ValueError("the order does not hold each cell once")
    return chain


def _write_dynamics(dynamics: Dynamics) -> Table:
    return _write(dynamics) | {
        "solver": {"name": dynamics.solver.name, **dynamics.solver.keys()},
        "real_time": _write(dynamics.evolution),
        "k": dynamics.momenta,
        "neutrons": dynamics.scattering and _write(dynamics.scattering),
    }


def _read_dynamics(table: Table, chain: Chain) -> Dynamics:
    solver = SOLVERS[table["solver"]["name"]].from_keys(table["solver"], chain)
    evolution, momenta = _read(Evolution, table["real_time"]), tuple(map(float, table["k"]))
    scattering = table["neutrons"] and _read(Scattering, table["neutrons"])
    return _read(Dynamics, table, solver=solver, evolution=evolution, momenta=momenta, scattering=scattering)


def _write_point(point: Point, usual: Chain) -> Table:
    """A point stores its own chain only if that differs from `usual`, the chain of the first point."""
    return _write(point) | {
        "model": None if point.chain == usual else _write_chain(point.chain),
        "beta": "inf" if math.isinf(point.beta) else point.beta,  # JSON has no such number
        "method": {"name": point.method.name, **point.method.keys()},
        "imaginary_time": _write(point.cooling),
        "structure_factor": point.dynamics and _write_dynamics(point.dynamics),
    }


def _read_point(table: Table, usual: Chain) -> Point:
    beta, chain = float(table["beta"]), _read_chain(table["model"]) if table["model"] else usual
    method = METHODS[table["method"]["name"]].from_keys(table["method"], chain, beta)
    cooling = _read(Evolution, table["imaginary_time"])
    dynamics = table["structure_factor"] and _read_dynamics(table["structure_factor"], chain)
    return _read(Point, table, chain=chain, beta=beta, method=method, cooling=cooling, dynamics=dynamics)


def write_job(job: Job) -> Table:
    """Return the job as a dictionary that `json` can write without changing any float."""
    return _write(job) | {
        "unit": job.scale and _write(job.scale),
        "keys": [_write(each) for each in job.settings],
        "model": _write_chain(job.points[0].chain),
        "points": [_write_point(point, job.points[0].chain) for point in job.points],
    }


def read_job(table: Table) -> Job:
    chain, scale = _read_chain(table["model"]), table["unit"] and _read(Scale, table["unit"])
    points = tuple(_read_point(each, chain) for each in table["points"])
    settings = tuple(_read(Setting, each) for each in table["keys"])
    return _read(Job, table, points=points, scale=scale, settings=settings)

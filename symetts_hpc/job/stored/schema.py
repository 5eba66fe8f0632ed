"""The "job" of run.json, with every default resolved, so that other defaults cannot change a stored run.

Each stored name is spelt out here, once for writing and once for reading, so that renaming a class or a
field changes no file. To change a stored name or meaning, raise FORMAT and add a migration.
"""

import math
from typing import Any, TypeVar

from symetts_hpc.calculation.evolution import Evolution
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.calculation.scattering import Moments, Scattering
from symetts_hpc.job.resolved import Job, Setting
from symetts_hpc.methods.catalogue import METHODS, SOLVERS
from symetts_hpc.models.axes import SYMMETRIES
from symetts_hpc.models.chain import Chain, Term, UnitCell
from symetts_hpc.models.operators import Operator, Product
from symetts_hpc.models.units import Scale

FORMAT = 2
Table = dict[str, Any]
T = TypeVar("T")


def _numbers(values: list | tuple) -> Any:
    """Nested lists of numbers, as tuples."""
    return tuple(_numbers(each) if isinstance(each, list | tuple) else float(each) for each in values)


def _one_of(value: Any, *allowed: T) -> Any:
    if value not in allowed:
        raise ValueError(f"{value!r} is not one of {allowed}")
    return value


def _if_set(**entries: Any) -> Table:
    """Those that a model of XXZ type does without."""
    return {name: value for name, value in entries.items() if value}


def _write_term(term: Term) -> Table:
    return {
        "spins": term.spins,
        "offset": term.offset,
        "strength": term.operator.strength,
        "products": [
            [[weight.real, weight.imag] if weight.imag else weight, *words]
            for weight, words in term.operator.products
        ],
    }


def _read_term(table: Table) -> Term:
    products = [
        Product(complex(*weight) if isinstance(weight, list) else float(weight), tuple(map(str, words)))
        for weight, *words in table["products"]
    ]
    operator = Operator(float(table["strength"]), tuple(products))
    return Term(operator, tuple(map(int, table["spins"])), int(table["offset"]))


def _write_chain(chain: Chain) -> Table:
    return {
        "cells": "infinite" if chain.infinite else chain.cells,
        "spins": [two_s / 2 for two_s in chain.cell.two_spins],
        "positions": chain.cell.positions,
        **_if_set(moments=chain.cell.moments),
        "terms": [_write_term(term) for term in chain.cell.terms],
    }


def _read_chain(table: Table) -> Chain:
    two_spins = tuple(round(2 * spin) for spin in table["spins"])
    terms, moments = tuple(map(_read_term, table["terms"])), _numbers(table.get("moments", ()))
    cell = UnitCell(two_spins, terms, _numbers(table["positions"]), moments)
    return Chain.without_ends(cell) if table["cells"] == "infinite" else Chain(cell, int(table["cells"]))


def _write_evolution(evolution: Evolution) -> Table:
    return {
        "step": evolution.step,
        "order": evolution.order,
        "cutoff": evolution.cutoff,
        "max_bond": evolution.max_bond,
        "follows_window": evolution.follows_window,
        "refines": evolution.refines,
    }


def _read_evolution(table: Table) -> Evolution:
    return Evolution(
        step=float(table["step"]),
        order=_one_of(table["order"], 2, 4),
        cutoff=float(table["cutoff"]),
        max_bond=int(table["max_bond"]),
        follows_window=bool(table["follows_window"]),
        refines=bool(table["refines"]),
    )


def _write_moments(moments: Moments) -> Table:
    return {
        "g_tensors": moments.g_tensors,
        "reciprocal": moments.reciprocal,
        "orientations": moments.orientations,
        "spins_turn": moments.spins_turn,
        "q_width": moments.q_width,
        "powder": moments.powder,
        **_if_set(vertical=moments.vertical),
    }


def _read_moments(table: Table) -> Moments:
    return Moments(
        g_tensors=_numbers(table["g_tensors"]),
        reciprocal=_numbers(table["reciprocal"]),
        orientations=_numbers(table["orientations"]),
        spins_turn=bool(table["spins_turn"]),
        q_width=float(table["q_width"]),
        powder=bool(table["powder"]),
        vertical=_numbers(table["vertical"]) if table.get("vertical") else None,
    )


def _write_path(path: Scattering) -> Table:
    return {
        "q": path.q,
        "chain": path.chain,
        "positions": path.positions,
        "amplitudes": path.amplitudes,
        "along_z": path.along_z,
        "resolution": path.resolution,
        "both_chains": path.glide,
        **_if_set(moments=path.moments and _write_moments(path.moments)),
    }


def _read_path(table: Table) -> Scattering:
    return Scattering(
        q=_numbers(table["q"]),
        chain=_numbers(table["chain"]),
        positions=_numbers(table["positions"]),
        amplitudes=_numbers(table["amplitudes"]),
        along_z=_numbers(table["along_z"]),
        resolution=float(table["resolution"]),
        glide=bool(table["both_chains"]),
        moments=_read_moments(table["moments"]) if table.get("moments") else None,
    )


def _write_dynamics(dynamics: Dynamics) -> Table:
    return {
        "solver": {"name": dynamics.solver.name, **dynamics.solver.keys()},
        "t_max": dynamics.t_max,
        "intervals": dynamics.intervals,
        "real_time": _write_evolution(dynamics.evolution),
        "components": dynamics.components,
        "k": dynamics.momenta,
        "transform": dynamics.transform,
        "source": dynamics.source,
        "q_perpendicular": dynamics.q_perpendicular,
        "elastic": dynamics.elastic,
        **_if_set(frame=dynamics.frame),
        "neutrons": dynamics.scattering and _write_path(dynamics.scattering),
    }


def _read_dynamics(table: Table, chain: Chain) -> Dynamics:
    return Dynamics(
        solver=SOLVERS[table["solver"]["name"]].from_keys(table["solver"], chain),
        t_max=float(table["t_max"]),
        intervals=int(table["intervals"]),
        evolution=_read_evolution(table["real_time"]),
        components=tuple(_one_of(each, "zz", "xx", "yy") for each in table["components"]),
        momenta=_numbers(table["k"]),
        transform=_one_of(table["transform"], "sine", "plane_wave"),
        source=_one_of(table["source"], "all", "center", "one_cell"),
        q_perpendicular=_numbers(table["q_perpendicular"]),
        elastic=bool(table["elastic"]),
        frame=_numbers(table["frame"]) if table.get("frame") else None,
        scattering=table["neutrons"] and _read_path(table["neutrons"]),
    )


def _write_point(point: Point, usual: Chain) -> Table:
    return {
        **_if_set(model=point.chain != usual and _write_chain(point.chain)),
        "field": point.field,
        **({} if point.field_factor == 1 else {"field_factor": point.field_factor}),
        "beta": "inf" if math.isinf(point.beta) else point.beta,  # JSON has no such number
        "method": {"name": point.method.name, **point.method.keys()},
        "symmetry": point.symmetry,
        "tolerance": point.tolerance,
        "imaginary_time": _write_evolution(point.cooling),
        "structure_factor": point.dynamics and _write_dynamics(point.dynamics),
    }


def _read_point(table: Table, usual: Chain) -> Point:
    beta, chain = float(table["beta"]), _read_chain(table["model"]) if table.get("model") else usual
    return Point(
        chain=chain,
        field=float(table["field"]),
        field_factor=float(table.get("field_factor", 1.0)),
        beta=beta,
        method=METHODS[table["method"]["name"]].from_keys(table["method"], chain, beta),
        symmetry=_one_of(table["symmetry"], *SYMMETRIES),
        tolerance=float(table["tolerance"]),
        cooling=_read_evolution(table["imaginary_time"]),
        dynamics=table["structure_factor"] and _read_dynamics(table["structure_factor"], chain),
    )


def write_job(job: Job) -> Table:
    """What `json` can write, with exact floats."""
    return {
        "text": job.text,
        "samples": job.samples,
        "seed": job.seed,
        "chains": job.chains,
        "warmup": job.warmup,
        "unit": job.scale and {"kelvin": job.scale.kelvin, "g": job.scale.g},
        "warnings": job.warnings,
        "keys": [{"key": each.key, "value": each.value, "typed": each.typed} for each in job.settings],
        "model": _write_chain(job.points[0].chain),
        "points": [_write_point(point, job.points[0].chain) for point in job.points],
    }


def read_job(table: Table) -> Job:
    chain, unit = _read_chain(table["model"]), table["unit"]
    return Job(
        points=tuple(_read_point(each, chain) for each in table["points"]),
        samples=int(table["samples"]),
        seed=int(table["seed"]),
        chains=int(table["chains"]),
        warmup=int(table["warmup"]),
        text=str(table["text"]),
        warnings=tuple(map(str, table["warnings"])),
        scale=unit and Scale(float(unit["kelvin"]), float(unit["g"])),
        settings=tuple(Setting(each["key"], each["value"], each["typed"]) for each in table["keys"]),
    )

"""The settings of a job as text, both as typed and as resolved.

`symetts check` prints these texts, and a run stores them to decide whether a job may resume it. A change of
spelling would therefore keep stored runs from resuming.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from symetts_hpc.calculation.evolution import Evolution
from symetts_hpc.calculation.point import Dynamics, Point
from symetts_hpc.job.infinite import unused_keys
from symetts_hpc.job.keys.couplings import FourSpins
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.keys.values import spell
from symetts_hpc.job.magnets import Material
from symetts_hpc.job.model import betas, converted
from symetts_hpc.job.momenta import zone_of
from symetts_hpc.job.neutrons import crystal
from symetts_hpc.job.resolved import Setting
from symetts_hpc.models.chain import Chain
from symetts_hpc.models.units import Quantity


def _per_point(values: list[Any]) -> str:
    """Spell one value if all points agree, and otherwise a list with a value for each point."""
    return spell(values[0] if len(set(values)) == 1 else values)


def _evolution(evolutions: list[Evolution]) -> dict[str, str]:
    resolved = {
        key: _per_point([getattr(evolution, key) for evolution in evolutions])
        for key in ("step", "order", "cutoff", "max_bond")
    }
    if evolutions[0].follows_window:
        resolved["cutoff"] += " / sqrt(window)"
    if evolutions[0].refines:
        resolved |= {key: f"{resolved[key]}, then finer" for key in ("step", "cutoff")}
    return resolved


def _model(file: JobFile, material: Material) -> dict[str, Any]:
    model, chain, scale = file.model, material.chain, material.scale

    def energy(value: float) -> str:
        """Add the value in kelvin, since J = "10 K" and J = "20 K" are both 1 in model units."""
        return f"{spell(value)} ({spell(value * scale.kelvin)} K)" if scale else spell(value)

    keys: dict[str, Any] = {"name": model.name}
    keys |= {"cells": model.cells} if chain.is_plane else {"sites": model.sites}
    if not chain.is_open_chain:
        keys["periodic"] = chain.periodic if chain.is_plane else True
    unit = f" in units of {energy(1.0)}" if scale else ""
    anisotropy = material.magnet.quadratic[:, 2, 2].tolist()
    if not all(isinstance(each, Quantity) for each in model.anisotropy or ()):
        anisotropy = converted("", model.anisotropy, scale)
    if model.name == "custom":
        keys["spins"] = model.spins
        keys["couplings"] = spell(material.parameters["couplings"]) + unit
        keys["anisotropy"] = anisotropy
        keys["positions"] = chain.cell.coordinates[:, : 1 + chain.is_plane].tolist()
        keys |= {"axes": chain.cell.axes} if chain.is_plane else {}
    else:
        for key, value in material.parameters.items():
            keys[key] = value if key == "delta" else energy(value)
        keys |= {"spins": chain.two_spins[0] / 2, "anisotropy": anisotropy} if chain.is_plane else {}
    if model.plaquettes:
        keys["plaquettes"] = spell([FourSpins(*each) for each in material.magnet.plaquettes]) + unit
    for key in "rhombic", "local_fields", "field_direction", "g_tensors":
        if value := getattr(model, key):
            keys[key] = converted("", value, scale) if key in ("rhombic", "local_fields") else value
    return keys | {"g": model.g or material.g, "field": material.fields}


def _interchain(file: JobFile, material: Material) -> dict[str, Any]:
    if links := file.interchain.couplings:
        return {"couplings": [replace(each, J=converted("", each.J, material.scale)) for each in links]}
    return {"zJ": material.zJ} if file.interchain.zJ else {}


def _path(file: JobFile, chain: Chain, dynamics: Dynamics) -> dict[str, Any]:
    if (path := dynamics.scattering) is None:
        zone = file.structure_factor and zone_of(file.structure_factor, chain)
        return {"k": zone or [dynamics.k(index) for index in range(len(dynamics.momenta))]}
    return {"powder": [q for q, _, _ in path.q]} if path.powder else {"q": path.q}


def _dynamics(file: JobFile, material: Material, points: tuple[Point, ...]) -> dict[str, dict[str, Any]]:
    dynamics = [point.dynamics for point in points if point.dynamics]
    first, evolution = dynamics[0], _evolution([each.evolution for each in dynamics])
    tables: dict[str, dict[str, Any]] = {
        "real_time": {
            "t_max": first.t_max,
            "measure_every": _per_point([each.measure_every for each in dynamics]),
            **evolution,
        },
        "structure_factor": {
            "components": first.components,
            **_path(file, material.chain, first),
            "transform": first.transform,
            "source": first.source,
            "elastic": first.elastic,
            "solver": first.solver.name,
        },
    }
    if keys := first.solver.keys():
        by_key = {key: _per_point([each.solver.keys()[key] for each in dynamics]) for key in keys}
        tables[first.solver.table] = by_key
    if not first.evolution.has_steps:
        tables["real_time"] = {key: evolution[key] for key in ("cutoff", "max_bond")}
    elif file.ensemble.method == "purification":
        backward = [point.method.keys().get("backward_ancillas", False) for point in points]
        tables["real_time"]["backward_ancillas"] = _per_point(backward)
    if first.scattering:
        tables["neutrons"] = crystal(file, material)
    elif file.model.name == "azurite":
        tables["structure_factor"]["q_perpendicular"] = first.q_perpendicular
    return tables


def settings(file: JobFile, material: Material, points: tuple[Point, ...]) -> Iterator[Setting]:
    """Yield a `Setting` for every key that this job uses, whether it was typed or not."""
    ensemble = {key: value for key, value in file.ensemble if key != "temperature"}
    ensemble["symmetry"] = _per_point([point.symmetry for point in points])
    tables: dict[str, dict[str, Any]] = {
        "model": _model(file, material),
        "interchain": _interchain(file, material),
        "ensemble": ensemble | {"beta": betas(file.ensemble, material.scale)},
        "accuracy": dict(file.accuracy),
        "imaginary_time": _evolution([point.cooling for point in points]),
    }
    if file.interchain.couplings:
        tables["neutrons"] = crystal(file, material)
    if points[0].dynamics:
        tables |= _dynamics(file, material, points)
    for name, resolved in tables.items():
        table = getattr(file, name)
        for key, value in resolved.items():
            typed = spell(getattr(table, key)) if key in table.model_fields_set else None
            if key == "beta" and file.ensemble.temperature:
                typed = f"temperature = {spell(file.ensemble.temperature)}"
            if f"{name}.{key}" not in unused_keys(file):
                yield Setting(f"{name}.{key}", spell(value), typed)

"""From the "job" of format 1 to that of format 2. Both are fixed, so this uses none of today's classes."""

from typing import Any

Table = dict[str, Any]


def _model(chain: Table) -> Table:
    cell, terms = chain["cell"], []
    for each in cell["couplings"]:
        spins, products = [each["first"], each["second"]], [[0.5, "+", "-"], [each["delta"], "z", "z"]]
        terms.append({"spins": spins, "offset": each["offset"], "strength": each["J"], "products": products})
    for spin, strength in enumerate(cell["anisotropy"]):
        if strength:
            terms.append({"spins": [spin], "offset": 0, "strength": strength, "products": [[1.0, "zz"]]})
    spins = [two_s / 2 for two_s in cell["two_spins"]]
    return {"cells": chain["cells"], "spins": spins, "positions": cell["positions"], "terms": terms}


def _method(point: Table) -> Table:
    if point["beta"] == "inf":
        return {"name": "dmrg"}
    if point["method"] == "purification":
        backward = bool(point["dynamics"] and point["dynamics"]["backward_ancillas"])
        return {"name": "purification", "backward_ancillas": backward}
    return {"name": point["method"], "collapse": point["collapse"]}


def _structure_factor(dynamics: Table) -> Table:
    expansion, path = dynamics["chebyshev"], dynamics["scattering"]
    return {
        "solver": {"name": "chebyshev", **expansion} if expansion else {"name": "time"},
        "t_max": dynamics["t_max"],
        "intervals": dynamics["intervals"],
        "real_time": dynamics["evolution"] | {"refines": False},
        "components": dynamics["components"],
        "k": dynamics["momenta"],
        "transform": dynamics["transform"],
        # Its central source was one cell, means and all.
        "source": "one_cell" if dynamics["source"] == "center" else dynamics["source"],
        "q_perpendicular": dynamics["q_perpendicular"],
        "elastic": True,
        "neutrons": path and path | {"both_chains": path["glide"]},
    }


def _point(point: Table) -> Table:
    return {
        "field": point["field"],
        "beta": point["beta"],
        "method": _method(point),
        "symmetry": point["symmetry"],
        "imaginary_time": point["cooling"] | {"refines": False},
        "tolerance": 0.01,
        "structure_factor": point["dynamics"] and _structure_factor(point["dynamics"]),
    }


def to_format_2(stored: Table) -> Table:
    job = stored["job"]
    keys = [*job["settings"], {"key": "accuracy.tolerance", "value": "0.01", "typed": None}]
    if job["points"][0]["dynamics"]:
        keys.append({"key": "structure_factor.elastic", "value": "true", "typed": None})
    return {name: job[name] for name in ("text", "samples", "seed", "chains", "warmup", "warnings")} | {
        "unit": job["scale"],
        "keys": keys,
        "model": _model(job["points"][0]["chain"]),
        "points": [_point(point) for point in job["points"]],
    }

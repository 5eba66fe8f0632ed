"""Stored results of full diagonalization and of free fermions, and jobs that should reproduce them."""

import json
from pathlib import Path

import numpy as np

from symetts_hpc.calculation.transform import window


def cases(name):
    stored = json.loads((Path(__file__).parents[1] / "references" / f"{name}.json").read_text())
    return [case | {"t": np.array(stored["t"])} for case in stored["cases"]]


def twelve_spins():
    return cases("xxz_12_sites") + cases("azurite_12_sites")


def title(case):
    return ", ".join(f"{key} = {value}" for key, value in (case["model"] | {"beta": case["beta"]}).items())


def job_text(case, **ensemble):
    lines = case["correlators"]
    tables = {
        "model": case["model"],
        "ensemble": {"beta": case["beta"], **ensemble},
        "real_time": {"t_max": case["t"][-1], "measure_every": case["t"][1]},
        "structure_factor": {
            "components": list(dict.fromkeys(line["component"] for line in lines)),
            "k": list(dict.fromkeys(line["k"] for line in lines)),
        },
    }
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
        for name, table in tables.items()
    )


def deviations(case, point):
    """For an exported point: (distance from the reference, error bar) of the statics and of C(t)."""
    found = {
        name: (abs(point[name]["mean"] - case[name]), point[name]["error"])
        for name in ("energy", "magnetization")
    }
    ours = {(line["component"], round(line["k"], 6)): line for line in point["correlators"]}
    pairs = [
        (np.abs(np.subtract(line[part], exact[part])), line[f"{part}_error"])
        for exact in case["correlators"]
        for line in [ours[exact["component"], round(exact["k"], 6)]]
        for part in ("real", "imag")
    ]
    return found | {"C(t)": tuple(np.swapaxes(pairs, 0, 1))}


def errors_over_estimates(case, point):
    """Of an exported point without error bars. The references are good to 1e-8."""
    found, times = deviations(case, point), case["t"]
    errors = {name: found[name][0] for name in ("energy", "magnetization")}
    exact = np.array([line[part] for line in case["correlators"] for part in ("real", "imag")])
    weights = window(times, times[-1])
    errors["correlators"] = np.linalg.norm(weights * found["C(t)"][0]) / np.linalg.norm(weights * exact)
    return {name: error / (point["systematic"][name] + 1e-8) for name, error in errors.items()}

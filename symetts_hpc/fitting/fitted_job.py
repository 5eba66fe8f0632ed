"""Writes the fitted model as an ordinary job file, which `symetts run` accepts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symetts_hpc.fitting.predictions import without_powder
from symetts_hpc.fitting.problem import Problem
from symetts_hpc.job.writing import job_text
from symetts_hpc.measured.comparison import ALIKE, thinned
from symetts_hpc.measured.points import Measured
from symetts_hpc.measured.with_job import file_of, momenta_of

MOST_FIELDS, MOST_TEMPERATURES = 8, 60
DIGITS = 8
HEADER = "# The fitted model. fit.json has the errors of its parameters.\n\n"


def _typical_values(data: Sequence[Measured], name: str, most: int) -> list[Any]:
    """Up to `most` of the measured fields or temperatures, as a job file spells them.

    A value at which a whole file was measured, such as the temperature of an isotherm, takes precedence.
    """
    columns = [np.array([float(f"{value:.4g}") for value in each.columns[name]]) for each in data]
    steady = [np.sort(each)[len(each) // 2] for each in columns if np.ptp(each) <= ALIKE * abs(each[0])]
    held = thinned(np.unique(steady), most)
    chosen = np.union1d(held, thinned(np.setdiff1d(np.concatenate(columns), held), most - len(held)))
    return [f"{value:g} {data[0].unit(name)}" if data[0].has_units else value for value in chosen.tolist()]


def fitted_job(problem: Problem, values: Mapping[str, float]) -> str:
    """The text of the user's job, with these values in place of its parameters.

    Fields, temperatures and momenta that the job lacks come from the data. They are those of the first
    spectrum, or if there is none, those of the curves with one direction of the field.
    """
    tables, piece = problem.template.tables(values, DIGITS), problem.predictions.pieces[0]
    model, ensemble = tables["model"], tables.get("ensemble", {})
    own = [each for each in problem.data if each.entry.field_direction == piece.setup.direction]
    if is_spectrum := piece.setup.temperature is not None:
        own = [problem.data[share.file] for share in piece.shares]
        rows = [each.only(share.rows) for each, share in zip(own, piece.shares, strict=True)]
        piece = piece._replace(grid=momenta_of(rows)[0])  # the centres of the bins
    evaluated = problem.predictions.job(piece, tables, problem.tolerance)
    if isinstance(pairs := own[0].entry.resolution, tuple) and own[0].momenta != ["k"]:
        evaluated["neutrons"] |= {"resolution": [[each.typed for each in pair] for pair in pairs]}
    table = file_of(tables).structure_factor
    if not (table and (table.k or table.q or table.powder or table.solver == "static")):
        tables = evaluated | {"accuracy": tables.get("accuracy", evaluated["accuracy"])}
    elif is_spectrum:
        for name in "real_time", "neutrons":  # these hold the resolution of the data
            if name in evaluated:
                tables[name] = evaluated[name] | tables.get(name, {})
    lacks_temperature = not ensemble.keys() & {"temperature", "beta"}
    if lacks_temperature:
        most = MOST_FIELDS if "structure_factor" in tables else MOST_TEMPERATURES
        ensemble = ensemble if "samples" in ensemble else {"method": "purification"} | ensemble
        ensemble["temperature"] = _typical_values(own, "temperature", most)
    if lacks_temperature or is_spectrum:
        model.setdefault("field", _typical_values(own, "field", MOST_FIELDS))
    if piece.setup.direction:
        model.setdefault("field_direction", evaluated["model"].get("field_direction", [0, 0, 1]))
    if "structure_factor" in tables:
        model = without_powder(model)
    leading = {"model": model, "ensemble": ensemble}
    return HEADER + job_text(leading | {name: tables[name] for name in tables if name not in leading})

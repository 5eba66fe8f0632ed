"""The results of a run as JSON or CSV. docs/output.md defines the fields, which are kept once released."""

import csv
import json
import math
from collections.abc import Iterator
from itertools import chain, product
from typing import Any, TextIO

import numpy as np

from symetts_hpc.analysis import results
from symetts_hpc.analysis.absorption import absorptions
from symetts_hpc.analysis.local import Local, local_results
from symetts_hpc.analysis.ordering import are_coupled, ordered_moment, orderings
from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.averages import STATIC_QUANTITIES, Estimate
from symetts_hpc.calculation.point import Dynamics
from symetts_hpc.calculation.polarization import EXPORTED, spelled
from symetts_hpc.campaign.storage.reader import Run
from symetts_hpc.report.numbers.laboratory import Converter

EXPORT_FORMAT = 1
POINT_COLUMNS = "field", "beta", "samples"
PLACE_COLUMNS = "component", "k", "t", "omega", "sector"
Q_COLUMNS = "q_h", "q_k", "q_l"
K_COLUMNS = "k", "k2"
"""On a plane, the two components of a momentum have a column each."""
SPIN_COLUMNS = "spin", "spin2", "spin3", "spin4"
COLUMNS = (
    *(*POINT_COLUMNS, "quantity", *PLACE_COLUMNS, "value", "error", "index", *Q_COLUMNS),
    *("k2", "allowed", *SPIN_COLUMNS),
)
AXES = {"real": "t", "imag": "t", "spectrum": "omega", "absorption": "omega", "intensity": "omega"}
AXES |= dict.fromkeys(EXPORTED, "omega")
"""The axis along which each array of a correlator or an intensity runs."""

Table = dict[str, Any]
"""An object of the JSON, or a row of the CSV."""


def _plain(values: np.ndarray | float) -> Any:
    """Convert to Python floats, with None for an undefined number."""
    array = np.asarray(values, dtype=float)
    return np.where(np.isfinite(array), array.astype(object), np.array(None)).tolist()


def _with_errors(**estimates: Estimate) -> Table:
    """The fields NAME and NAME_error for each estimate."""
    means = {name: _plain(each.mean) for name, each in estimates.items()}
    return means | {f"{name}_error": _plain(each.error) for name, each in estimates.items()}


def _dynamics(summary: Summary, dynamics: Dynamics, timings: bool) -> Table:
    """The fields that only a point with dynamics fills: the solver's table, correlators and intensities."""
    solver, truncation = dynamics.solver, results.truncation(dynamics, summary.records)._asdict()
    arrays = {solver.stage.field: truncation.pop("stages")} | truncation
    if timings:
        arrays["cpu_seconds"] = results.elapsed(summary.records)
    table = solver.exported(dynamics.evolution, {name: _plain(each) for name, each in arrays.items()})

    path, correlators = dynamics.scattering.q if dynamics.scattering else (), []
    absorbed = absorptions(*summary.source)
    for number, line in enumerate(results.correlators(*summary.source)):
        fields: Table = {"component": line.component, "k": line.k, "allowed": line.allowed}
        if path:
            fields["q"] = path[number % len(path)]
        if solver.publishes_series:
            fields |= {"t": _plain(line.t), **_with_errors(real=line.real, imag=line.imag)}
        if not dynamics.equal_time:
            fields |= {"omega": _plain(line.omega), **_with_errors(spectrum=line.spectrum)}
            fields |= _with_errors(absorption=next(absorbed).spectrum)
        correlators.append(fields)
    return {solver.table: table, "correlators": correlators, "intensities": _intensities(summary, dynamics)}


def _intensities(summary: Summary, dynamics: Dynamics) -> list[Table]:
    """The neutron intensity at each Q. Equal-time correlations give its integral over the energy."""
    if dynamics.scattering is None:
        return []

    def lines(name: str, channel: results.Channel = None) -> list[Table]:
        if dynamics.equal_time:
            totals = results.equal_time(summary.point, summary.records, summary.chain, None, channel)
            return [
                _with_errors(**{f"integrated_{name}": Estimate(*each)}) for each in zip(*totals, strict=True)
            ]
        found = results.intensities(*summary.source, channel)
        return [{"omega": _plain(line.omega), **_with_errors(**{name: line.spectrum})} for line in found]

    path, tables = dynamics.scattering, lines("intensity")
    for table in tables if path.polarizations else ():
        table["polarized"] = [{"polarization": each} for each in path.polarizations]
    for number, name in results.polarized_channels(dynamics):
        for table, line in zip(tables, lines(name, (number, name)), strict=True):
            table["polarized"][number] |= {key: line[key] for key in line if key != "omega"}
    places = enumerate(zip(path.q, tables, strict=True))
    return [{"q": q, "allowed": index not in dynamics.interpolated} | table for index, (q, table) in places]


def _local(local: Local) -> Table:
    """The lists of the spins, the bonds and the plaquettes."""
    found: Table = {"spins": [], "bonds": [], "plaquettes": [], "local_systematic": local.systematic or None}
    for spins, energy in zip(local.terms, zip(*local.energies, strict=True), strict=True):
        fields = _with_errors(energy=Estimate(*energy))
        if len(spins) == 1:
            moment = Estimate(*(each[spins[0]] for each in local.moments))
            found["spins"].append({"number": spins[0], **_with_errors(moment=moment), **fields})
        else:
            found["bonds" if len(spins) == 2 else "plaquettes"].append({"spins": spins, **fields})
    return found


def _single_samples(summary: Summary) -> list[Table]:
    point, records = summary.point, summary.records
    rows = [
        {"chain": number} | {name: _plain(record[name]) for name in ("energy", "magnetization", "sector")}
        for record, number in zip(records, summary.chain.tolist(), strict=True)
    ]
    if point.dynamics and point.dynamics.solver.publishes_series:
        places = product(point.dynamics.components, range(len(point.dynamics.momenta)))
        series = [results.series_of(point, records, *place, raw=True) for place in places]
        for row, own in zip(rows, np.stack(series, axis=1), strict=True):
            row |= {"real": _plain(own.real), "imag": _plain(own.imag)}
    return rows


def _point(summary: Summary, warm_up: Estimate) -> Table:
    """The fields that every point has, with those of the dynamics left empty."""
    point, records, errors = summary.point, summary.records, summary.systematic
    statics = summary.statics._asdict()
    return {
        "field": point.field,
        "beta": _plain(point.beta),
        "samples": len(records),
        **{name: {"mean": _plain(each.mean), "error": _plain(each.error)} for name, each in statics.items()},
        "entropy": None if math.isnan(summary.entropy) else {"mean": summary.entropy, "error": 0.0},
        "systematic": errors and {name: _plain(value) for name, value in errors._asdict().items()},
        "sectors": [
            {"label": int(label) if label.is_integer() else label, "samples": count} | _with_errors(energy=e)
            for label, count, e in results.sectors(point, records, summary.chain)
        ],
        "seed_bond": {
            "mean": _plain(results.mean(records["seed_bond_mean"])),
            "max": _plain(results.largest(records["seed_bond_max"])),
        },
        "imaginary_time": {
            "discarded_weight": _plain(results.mean(records["cooling_discarded"])),
            "capped_samples": int(np.count_nonzero(records["cooling_capped"])),
        },
        "warm_up": _with_errors(energy=warm_up),
        "real_time": None,
        "chebyshev": None,
        "warnings": summary.warnings,
        "correlators": [],
        "intensities": [],
        "spins": [],
        "bonds": [],
        "plaquettes": [],
        "local_systematic": None,
    }


def _points(run: Run, summaries: list[Summary], samples: bool, timings: bool) -> Iterator[Table]:
    for stored, summary in zip(run.points, summaries, strict=True):
        point = _point(summary, results.warm_up(stored.step_energies, run.job.warmup))
        if summary.point.dynamics:
            point |= _dynamics(summary, summary.point.dynamics, timings)
        if local := local_results(summary.point, summary.records, summary.chain):
            point |= _local(local)
        if are_coupled(summary):
            moment, error = map(_plain, ordered_moment(summary))
            point["ordered_moment"] = {"mean": moment, "systematic": error}
        if samples:
            point["single_samples"] = _single_samples(summary)
        yield point


def write_json(
    run: Run, summaries: list[Summary], file: TextIO, samples: bool = False, timings: bool = False
) -> None:
    """Write the JSON export. `samples` adds every single sample, and `timings` the CPU time."""
    document: Table = {
        "format": EXPORT_FORMAT,
        "model_unit_kelvin": run.job.scale and run.job.scale.kelvin,
        "per_spin": run.job.per_spin,
        "points": list(_points(run, summaries, samples, timings)),
    }
    if found := orderings(summaries):
        document["ordering"] = [
            {"field": field, "temperature": _plain(temperature), "q": q, "systematic": _plain(error)}
            for field, temperature, error, q, _ in found
        ]
    print(json.dumps(document, allow_nan=False), file=file)


def _row(quantity: str, value: float | None, error: float | None = None, **place: Any) -> Table:
    return {"quantity": quantity, "value": value, "error": error, **place}


def _place(series: Table) -> Table:
    """The cells that say which correlator or intensity a row belongs to."""
    place = {"component": series.get("component"), "allowed": int(series["allowed"])}
    place |= {"component": spelled(series["polarization"])} if "polarization" in series else {}
    place |= zip(K_COLUMNS, np.ravel(series.get("k", ())).tolist(), strict=False)
    return place | dict(zip(Q_COLUMNS, series.get("q", ()), strict=False))


def _local_rows(point: Table) -> Iterator[Table]:
    for each in point["spins"]:
        for axis, *numbers in zip("xyz", each["moment"], each["moment_error"], strict=True):
            yield _row("moment", *numbers, component=axis, spin=each["number"])
        yield _row("spin_energy", each["energy"], each["energy_error"], spin=each["number"])
    for name in "bond", "plaquette":
        for each in point[f"{name}s"]:
            place = dict(zip(SPIN_COLUMNS, each["spins"], strict=False))
            yield _row(f"{name}_energy", each["energy"], each["energy_error"], **place)


def _rows(point: Table, dynamics: Dynamics | None) -> Iterator[Table]:
    """The rows of the CSV for one point of the JSON."""
    for name in STATIC_QUANTITIES:
        if point[name]:
            yield _row(name, point[name]["mean"], point[name]["error"])
    if moment := point.get("ordered_moment"):
        yield _row("ordered_moment", moment["mean"], moment["systematic"])
    for group in "systematic", "local_systematic", "seed_bond":
        for name, value in (point[group] or {}).items():
            yield _row(f"{group}_{name}", value)
    for sector in point["sectors"]:
        yield _row("sector_samples", sector["samples"], sector=sector["label"])
        yield _row("sector_energy", sector["energy"], sector["energy_error"], sector=sector["label"])
    if dynamics:
        table, stage = point[dynamics.solver.table], dynamics.solver.stage
        for name in "bond_states", "bond_multiplets", "discarded_weight", "cpu_seconds":
            for i, value in enumerate(table.get(name, ())):
                yield _row(name, value) | {stage.column: table[stage.field][i]}
    channels = [
        {key: each[key] for key in each.keys() & {"q", "allowed", "omega"}} | own
        for each in point["intensities"]
        for own in each.get("polarized", ())
    ]
    for series in point["correlators"] + point["intensities"] + channels:
        place = _place(series)
        for name in filter(series.__contains__, (f"integrated_{each}" for each in ("intensity", *EXPORTED))):
            yield _row(name, series[name], series[f"{name}_error"], **place)
        for name, axis in AXES.items():
            for i, value in enumerate(series.get(name, ())):
                yield _row(name, value, series[f"{name}_error"][i], **place) | {axis: series[axis][i]}
    yield from _local_rows(point)
    for step, (value, error) in enumerate(zip(*point["warm_up"].values(), strict=True)):
        yield _row("warm_up_energy", value, error, index=step)
    for index, sample in enumerate(point.get("single_samples", ())):
        for name in "energy", "magnetization":
            yield _row(f"sample_{name}", sample[name], index=index, sector=sample["sector"])
        for name in "real", "imag":
            for series, values in zip(point["correlators"], sample.get(name, ()), strict=False):
                place = _place(series) | {"index": index}
                for t, value in zip(series["t"], values, strict=True):
                    yield _row(f"sample_{name}", value, t=t, **place)


def _ordering_rows(summary: Summary) -> Iterator[Table]:
    for _, temperature, error, q, _ in orderings([summary]):
        place = dict(zip(Q_COLUMNS, q or (), strict=False))
        yield _row("ordering_temperature", _plain(temperature), _plain(error), **place)


def write_csv(
    run: Run,
    summaries: list[Summary],
    file: TextIO,
    samples: bool = False,
    timings: bool = False,
    in_laboratory: bool = False,
) -> None:
    """Write the numbers of `write_json`, one to a row. No cell holds text from the job file."""
    converter = Converter(run.job) if in_laboratory else None
    writer = csv.DictWriter(file, converter.columns(COLUMNS) if converter else COLUMNS, lineterminator="\n")
    writer.writeheader()
    for summary, point in zip(summaries, _points(run, summaries, samples, timings), strict=True):
        place = {name: point[name] for name in POINT_COLUMNS}
        rows = (place | row for row in chain(_rows(point, summary.point.dynamics), _ordering_rows(summary)))
        writer.writerows(map(converter.row, rows) if converter else rows)

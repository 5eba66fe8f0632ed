"""A run as an xarray Dataset. docs/python.md defines its names, which never change once released."""

from dataclasses import replace

import numpy as np
import xarray as xr

from symetts_hpc.analysis.absorption import absorptions
from symetts_hpc.analysis.local import local_results
from symetts_hpc.analysis.ordering import are_coupled, ordered_moment, orderings
from symetts_hpc.analysis.results import Channel, Correlator, correlators, equal_time, intensities
from symetts_hpc.analysis.spectrum import widest_grid
from symetts_hpc.analysis.verdict import Summary
from symetts_hpc.calculation.averages import STATIC_QUANTITIES
from symetts_hpc.calculation.point import Dynamics
from symetts_hpc.calculation.polarization import EXPORTED, spelled
from symetts_hpc.calculation.transform import Transform
from symetts_hpc.campaign.storage.reader import Run
from symetts_hpc.job.laboratory import BARE, Unit, conditions, units
from symetts_hpc.report.summary import all_warnings, summarize, systematic_errors

POINT = "field", "temperature"


def _add(data: xr.Dataset, name: str, dimensions: tuple[str, ...], pairs: object, unit: Unit) -> None:
    """Add the variables NAME and NAME_error. pairs[point, line] holds a line's means, then its errors."""
    dimensions = (*POINT, *dimensions)
    shape, label = [data.sizes[each] for each in dimensions], name.replace("_", " ")
    mean, error = (part.reshape(shape) * unit.factor for part in np.moveaxis(np.array(pairs), 2, 0))
    data[name] = dimensions, mean, {"units": unit.name, "long_name": label}
    data[f"{name}_error"] = dimensions, error, {"units": unit.name, "long_name": f"error of {label}"}


def _momenta(data: xr.Dataset, dynamics: Dynamics) -> str:
    """Add the coordinates of the components and momenta, and return the name of the momenta's dimension."""
    data.coords["component"] = list(dynamics.components)
    dimension, unit = "q" if dynamics.scattering or dynamics.across else "k", {"units": "π per unit cell"}
    indices = range(len(dynamics.momenta))
    if dynamics.across:
        # A variable keeps only the coordinates along its own dimensions, so each component is one too.
        data.coords["k"] = (dimension, "axis"), list(map(dynamics.k, indices)), unit
        data.coords["k1"] = dimension, list(dynamics.momenta), unit
        data.coords["k2"] = dimension, list(dynamics.across), unit
    else:
        data.coords["k"] = dimension, list(dynamics.momenta), unit
    data.coords["allowed"] = dimension, [index not in dynamics.interpolated for index in indices]
    if dynamics.scattering and dynamics.scattering.powder:
        data.coords["Q"] = dimension, [q for q, _, _ in dynamics.scattering.q], {"units": "1/Å"}
    elif dynamics.scattering:
        for name, values in zip("HKL", np.transpose(dynamics.scattering.q), strict=True):
            data.coords[name] = dimension, values, {"units": "r.l.u."}
    return dimension


def _polarized(data: xr.Dataset, dynamics: Dynamics) -> dict[str, list[Channel]]:
    """Add the coordinate of any polarizations, and return the channels of each variable that has it."""
    if not (listed := dynamics.scattering and dynamics.scattering.polarizations):
        return {}
    data.coords["polarization"] = list(map(spelled, listed))
    return {name: [(number, name) for number in range(len(listed))] for name in EXPORTED}


def _dynamics(data: xr.Dataset, summaries: list[Summary], dynamics: Dynamics, unit: dict[str, Unit]) -> None:
    dimension, transform = _momenta(data, dynamics), summaries[0].transform
    grid = widest_grid((summary.point for summary in summaries), transform)
    shared = replace(transform, omega=(grid[0], grid[-1], len(grid)))
    sources = [summary._replace(transform=shared).source for summary in summaries]
    lines = [list(correlators(*source)) for source in sources]
    data.coords["omega"] = "omega", lines[0][0].omega * unit["omega"].factor, {"units": unit["omega"].name}
    pairs = [[line.spectrum[:2] for line in own] for own in lines]
    _add(data, "spectrum", ("component", dimension, "omega"), pairs, unit["spectrum"])
    pairs = [[line.spectrum[:2] for line in absorptions(*source)] for source in sources]
    _add(data, "absorption", ("component", dimension, "omega"), pairs, unit["spectrum"])
    if dynamics.scattering:
        pairs = [[line.spectrum[:2] for line in intensities(*source)] for source in sources]
        _add(data, "intensity", (dimension, "omega"), pairs, unit["spectrum"])
    for name, channels in _polarized(data, dynamics).items():
        pairs = [[line.spectrum[:2] for c in channels for line in intensities(*own, c)] for own in sources]
        _add(data, name, ("polarization", dimension, "omega"), pairs, unit["spectrum"])
    if dynamics.solver.publishes_series:
        _time_series(data, lines, dimension)


def _equal_time(data: xr.Dataset, summaries: list[Summary], dynamics: Dynamics) -> None:
    dimension = _momenta(data, dynamics)
    _time_series(data, [list(correlators(*summary.source)) for summary in summaries], dimension)
    if dynamics.scattering:
        pairs = [[equal_time(each.point, each.records, each.chain, None)[:2]] for each in summaries]
        _add(data, "integrated_intensity", (dimension,), pairs, Unit("1"))
    for name, channels in _polarized(data, dynamics).items():
        pairs = [[equal_time(s.point, s.records, s.chain, None, c)[:2] for c in channels] for s in summaries]
        _add(data, f"integrated_{name}", ("polarization", dimension), pairs, Unit("1"))


def _local(data: xr.Dataset, summaries: list[Summary], energy: Unit) -> None:
    """Add the moment of each spin, and the energy of each spin, bond and plaquette, if the run has them."""
    found = [own for each in summaries if (own := local_results(each.point, each.records, each.chain))]
    if not found:
        return
    terms = found[0].terms
    data.coords["spin"], data.coords["direction"] = np.arange(len(found[0].moments.mean)), list("xyz")
    _add(data, "moment", ("spin", "direction"), [[each.moments[:2]] for each in found], Unit("ħ"))
    for name, unit in ("moment", Unit("ħ")), ("energy", energy):
        errors = np.reshape([each.systematic.get(name, np.nan) for each in found], data["moment"].shape[:2])
        data[f"local_systematic_{name}"] = POINT, errors * unit.factor, {"units": unit.name}
    for name, size in ("spin", 1), ("bond", 2), ("plaquette", 4):
        if chosen := [index for index, spins in enumerate(terms) if len(spins) == size]:
            for place in range(size if size > 1 else 0):
                data.coords[f"{name}_spin{place + 1}"] = name, [terms[index][place] for index in chosen]
            pairs = [[np.array(each.energies[:2])[:, chosen]] for each in found]
            _add(data, f"{name}_energy", (name,), pairs, energy)


def _time_series(data: xr.Dataset, lines: list[list[Correlator]], dimension: str) -> None:
    """Add C(k,t). The stored times depend on the field, so each point has NaN at the times of the others."""
    own_times = [each[0].t.round(10) for each in lines]
    times = np.unique(np.concatenate(own_times))
    data.coords["t"] = "t", times, {"units": BARE}
    for name in "real", "imag":
        pairs = np.full((len(lines), len(lines[0]), 2, len(times)), np.nan)
        for pair, each, own in zip(pairs, lines, own_times, strict=True):
            pair[..., np.searchsorted(times, own)] = [getattr(line, name)[:2] for line in each]
        _add(data, name, ("component", dimension, "t"), pairs, Unit("1"))


def _ordering(data: xr.Dataset, summaries: list[Summary], unit: Unit) -> None:
    _add(data, "ordered_moment", (), [[ordered_moment(each)] for each in summaries], Unit("ħ"))
    by_field = {each.field: each for each in orderings(summaries)}
    found = [by_field[each.point.field] for each in summaries[:: data.sizes["temperature"]]]
    for name, values in (
        ("", [each.temperature for each in found]),
        ("_error", [each.error for each in found]),
    ):
        data[f"ordering_temperature{name}"] = "field", unit.factor * np.array(values), {"units": unit.name}
    data["ordering_q"] = ("field", "hkl"), [each.q or [np.nan] * 3 for each in found], {"units": "r.l.u."}


def to_dataset(run: Run, transform: Transform) -> xr.Dataset:
    job, summaries, unit = run.job, summarize(run, transform), units(run.job)
    grid = {name: values.reshape(job.shape) for name, values in conditions(job).items()}
    axes = {"field": grid["field"][:, 0], "temperature": grid["temperature"][0]}
    data = xr.Dataset(coords={name: (name, axes[name], {"units": unit[name].name}) for name in POINT})
    data["samples"] = POINT, np.reshape([len(samples.records) for samples in run.points], job.shape)
    for name in STATIC_QUANTITIES:
        _add(data, name, (), [[summary.measured(name)[:2]] for summary in summaries], unit[name])
    for name, errors in systematic_errors(summaries).items():
        own = unit.get(name, Unit("1"))
        labels = {"units": own.name, "long_name": f"systematic error of {name.replace('_', ' ')}"}
        data[f"systematic_{name}"] = POINT, errors.reshape(job.shape) * own.factor, labels
    if are_coupled(summaries[0]):
        _ordering(data, summaries, unit["temperature"])
    if (dynamics := job.points[0].dynamics) and dynamics.equal_time:
        _equal_time(data, summaries, dynamics)
        _local(data, summaries, unit["omega"])
    elif dynamics:
        _dynamics(data, summaries, dynamics, unit)
    data.attrs = {"job": job.text, "warnings": "\n".join(all_warnings(run, summaries))}
    return data

"""Prepares measured data for a fit, in which every row needs a weight, a field and a temperature."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from symetts_hpc.errors import BadKey, InputError
from symetts_hpc.job.keys.schema import JobFile
from symetts_hpc.job.magnets import material
from symetts_hpc.job.neutrons import is_planar, usual_components, widths
from symetts_hpc.measured.binning import binned
from symetts_hpc.measured.comparison import abscissa, groups
from symetts_hpc.measured.points import Measured, by_file, merged
from symetts_hpc.measured.with_job import only_value

SAME_FIELD = 1e-3
"""Fields that differ by less than this fraction are computed as one."""
ZERO_FIELD = 1e-4
"""A field below this, in T, counts as zero, except for a magnetization."""
SAME_TEMPERATURE = 0.05
"""Temperatures of spectra that differ by less than this fraction share one time evolution."""
MOST_FIELDS = 300
"""The limit for a file of spectra. A sweep with over three times as many is averaged in this many bins."""


def _check_component(points: Measured, file: JobFile, key: str) -> None:
    """A spectrum must name the component that it measures, and a curve must have no keys of a spectrum."""
    table, own = file.structure_factor, points.entry.component
    listed = (table and table.components) or ()
    if points.momenta == ["k"] and not own and len(listed) != 1:
        raise BadKey(
            key,
            f"without [neutrons], {points.name} is compared with one component; list just one under "
            '[structure_factor], as in components = ["zz"], or give its component here',
        )
    of_neutrons = not points.is_curve and points.momenta != ["k"]
    if own and of_neutrons and own not in (listed or usual_components(is_planar(material(file)))):
        raise BadKey(f"{key}.component", "list it under [structure_factor] too")
    if "channel" in points.columns and not points.channels:
        count = len(np.unique(points.columns["channel"]))
        example = ", ".join(['"x spin_flip"', '"x non_spin_flip"', "…"][: min(count, 3)])
        raise BadKey(
            key, f"say what the {count} channels of {points.name} measured, as in polarization = [{example}]"
        )
    if points.channels and (own or not of_neutrons):
        raise BadKey(
            f"{key}.polarization", "this needs the intensity of a crystal or a powder, and no component"
        )
    if points.is_curve and (
        idle := points.entry.model_fields_set & {"k", "q", "powder", "component", "resolution"}
    ):
        raise BadKey(f"{key}.{min(idle)}", f"{points.name} holds no spectrum; remove it")


def _completed(points: Measured, file: JobFile, key: str) -> Measured:
    """Add the job's field or temperature where the file has none, and drop the rows that have no weight."""
    for name in "field", "temperature":
        if name not in points.columns:
            if (value := only_value(file, name)) is None:
                raise BadKey(key, f"{points.name} has no column of the {name}; give the {name} here")
            points = points.with_columns(**{name: np.full(len(points), value)})
    if points.has_errors:
        points = points.only(np.isfinite(points.columns["error"]))
    if (
        points.quantity in ("susceptibility", "specific_heat", "entropy")
        and not points.columns["temperature"].all()
    ):
        fact = f"{points.name}: the {points.quantity} is not computed at T = 0"
        raise BadKey(key, f"{fact}; leave that row out with `range`")
    _check_component(points, file, key)
    if not points.is_curve:
        typed = points.entry.resolution or file.neutrons.resolution
        if typed and (isinstance(typed, tuple) or (points.has_counts and points.momenta != ["k"])):
            widths(f"{key}.resolution", typed, material(file).scale)  # which refuses a wrong one
            points = replace(points, entry=points.entry.model_copy(update={"resolution": typed}))
    is_long = points.is_curve and abscissa(points) == "field" and not points.entry.bins
    if (
        is_long
        and max(len(np.unique(points.columns["field"][rows])) for _, rows in groups(points, "field"))
        > 3 * MOST_FIELDS
    ):
        notes = [f"its {len(points)} rows are averaged in {MOST_FIELDS} `bins` of the field."]
        points = binned(points, MOST_FIELDS, notes).with_notes(notes)
    if points.quantity != "magnetization" and points.has_units:
        field = points.columns["field"]
        points = points.with_columns(field=np.where(np.abs(field) < ZERO_FIELD, 0.0, field))
    return points


def _merged(data: Sequence[Measured], name: str, relative: float) -> Iterator[np.ndarray]:
    """The column `name` of each file in turn, after merging the close values of all files."""
    values = merged(np.concatenate([each.columns[name] for each in data]), relative) + 0.0  # never −0.0
    yield from by_file(values, data)


def prepared(file: JobFile, data: Sequence[Measured]) -> Iterator[Measured]:
    """The data of the job `file`. Close fields and temperatures are merged, so as to share evaluations."""
    data = [_completed(points, file, f"data.{number}") for number, points in enumerate(data, start=1)]
    temperatures = _merged([each for each in data if not each.is_curve], "temperature", SAME_TEMPERATURE)
    for points, field in zip(data, _merged(data, "field", SAME_FIELD), strict=True):
        if not points.is_curve and (count := len(np.unique(field))) > MOST_FIELDS:
            raise InputError(
                f"{points.name} has {count} fields, and each is computed; the limit is {MOST_FIELDS}. "
                f"Under [[data]], every = {math.ceil(count / 40)} keeps enough of its rows."
            )
        temperature = points.columns["temperature"] if points.is_curve else next(temperatures)
        if np.abs(temperature - points.columns["temperature"]).max() > 1e-9:
            note = f"{points.name}: temperatures within {SAME_TEMPERATURE:.0%} are taken at their mean."
            points = replace(points, warnings=(*points.warnings, note))
        yield points.with_columns(field=field, temperature=temperature)

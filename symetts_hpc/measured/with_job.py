"""Reads the [[data]] files of a job, keeps copies of them with its run, and finds them for the report."""

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from symetts_hpc.calculation.polarization import Polarization
from symetts_hpc.campaign.storage.files import replacing, writing
from symetts_hpc.errors import BadKey, InputError
from symetts_hpc.job import Job
from symetts_hpc.job.keys import schema
from symetts_hpc.job.keys.values import listed, spell
from symetts_hpc.job.laboratory import conditions, units_of
from symetts_hpc.job.load import resolve
from symetts_hpc.job.magnets import material
from symetts_hpc.job.model import betas, fields
from symetts_hpc.job.template import Tables, Template, load_template, parse_template
from symetts_hpc.job.writing import job_text
from symetts_hpc.measured.files import read_bytes
from symetts_hpc.measured.headings import CURVES
from symetts_hpc.measured.points import Context, Measured, merged, obstacle_to_spectra
from symetts_hpc.measured.reading import read_measured
from symetts_hpc.measured.reference import with_reference
from symetts_hpc.measured.terms import check_terms
from symetts_hpc.models.presets import AZURITE_CRYSTAL

COPIES, INDEX = "measured-data", "measured-data.toml"
"""The folder of the copies in a run's directory, and the job file there that refers to them."""
SAME_MOMENTUM = 1e-3
"""Momenta that differ by less than this are computed as one."""
SAME_CONDITIONS = 0.05
"""A spectrum gets a warning if its field or temperature differs from the run's by more than this fraction."""
WEAK_FIELD = 0.2
"""Up to this ratio of field to temperature, in T/K, M/H and dM/dH of a free spin ½ differ by about 1%."""
SAY_WHICH = (
    'Under [[data]], write susceptibility = "M/H" if it comes from a DC magnetometer, and else "dM/dH".'
)


def file_of(tables: Tables) -> schema.JobFile:
    """Validate the tables of a job, which may lack [ensemble] as those of a fit do."""
    return schema.validate({"ensemble": {}} | tables)


def only_value(file: schema.JobFile, name: str) -> float | None:
    """The job's field or temperature in the unit of the figures, if it has just one."""
    scale = material(file).scale
    if name == "field":
        values = fields(file.model, scale)
    elif file.ensemble.beta or file.ensemble.temperature:
        values = tuple(1 / beta if beta else math.inf for beta in betas(file.ensemble, scale))
    else:
        return None
    if len(values) != 1 or math.isinf(values[0]):
        return None
    return float(f"{values[0] * units_of(scale)[name].factor:.12g}")


def context_of(template: Template) -> Context:
    """The context for reading data, from a job file that need not describe a whole run."""
    with template.located():
        file = file_of(template.tables())
        scale, table = material(file).scale, file.structure_factor or schema.StructureFactor()
        field = only_value(file, "field") or 0.0
    # Couplings between chains need the key `chain` even if the spectra are at bare momenta k.
    described = file.neutrons.model_fields_set - ({"chain"} if file.interchain.couplings else set())
    plane, crystal = bool(file.model.cells), bool(table.q or table.powder or (described and not table.k))
    obstacle = obstacle_to_spectra(plane, crystal, table.solver == "static")
    own = np.reshape(table.k if isinstance(table.k, tuple) and not plane else [], (-1, 1))
    context = Context(scale is not None, ("k",), own, field=field, obstacle=obstacle)
    usual: Any = AZURITE_CRYSTAL["lattice"] if file.model.name == "azurite" else None
    if lattice := file.neutrons.lattice or usual:
        context = context._replace(reciprocal=lattice.reciprocal((0, 0, 1)))
    if table.powder:
        return context._replace(momenta=("q",), path=np.reshape(table.powder, (-1, 1)))
    if crystal:
        return context._replace(momenta=("h", "k", "l"), path=np.reshape(table.q or [], (-1, 3)))
    return context


def _with_its_reference(points: Measured, folder: Path, context: Context) -> Measured:
    """Read a file's reference. Where that has no masses or other keys of its own, it gets the sample's."""
    entry, own, notes = points.entry, points.entry.reference, list[str]()
    masses = {"mass": entry.mass, "molar_mass": entry.molar_mass}

    def read(*keys: str) -> Measured:
        shared = {key: getattr(entry, key) for key in keys if key not in own.model_fields_set}
        described = own.model_copy(update=shared)
        return read_measured(folder / own.file, context._replace(is_reference=True), described, masses)

    is_placed = points.is_curve or own.model_fields_set & {"k", "q", "powder"}
    reference = read(
        "spins_per_formula", "susceptibility", *(() if is_placed else ("k", "q", "powder", "integrate"))
    )
    if (reference.quantity, points.quantity) == ("susceptibility", "magnetization") and entry.field:
        reference = read("spins_per_formula", "susceptibility", "field")  # M/H needs a field to become M
    for key, unit in ("mass", "mg"), ("molar_mass", "g/mol"):
        if (value := getattr(reference.entry, key)) != masses[key] and not getattr(own, key):
            fact = f"{reference.name} counts with its own {key} of {value:g} {unit}."
            notes.append(f"{fact} For a holder, give the sample's.")
    try:
        points = with_reference(points, reference, notes)
    except ValueError as error:
        raise InputError(f"{folder / entry.file}: {error}") from None
    return replace(points, warnings=(*points.warnings, *reference.warnings)).with_notes(notes)


def read_data(template: Template, context: Context | None = None) -> list[Measured]:
    """The points of each [[data]] table of a job."""
    found = []
    for number, entry in enumerate(template.data, start=1):
        points = read_measured(template.folder / entry.file, own := context or context_of(template), entry)
        found.append(_with_its_reference(points, template.folder, own) if entry.reference else points)
        with template.located():
            check_terms(found[-1], f"data.{number}")
    return found


def momenta_of(spectra: Sequence[Measured]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct momenta as [momentum, column], and the index among them of each row of all files."""
    columns = [np.concatenate([each.columns[name] for each in spectra]) for name in spectra[0].momenta]
    table = np.transpose([merged(values, 0, SAME_MOMENTUM) for values in columns])
    distinct, inverse = np.unique(table, axis=0, return_inverse=True)
    return distinct, inverse.ravel()


def momentum_keys(names: Sequence[str], momenta: np.ndarray) -> dict[str, Any]:
    """The key of [structure_factor] that asks for these momenta, whose columns have these `names`."""
    if len(names) == 3:
        return {"q": momenta.tolist()}
    return {"k" if names[0] == "k" else "powder": momenta[:, 0].tolist()}


def with_momenta(tables: Tables, data: Sequence[Measured]) -> Tables:
    """Add the measured momenta to the tables of a job that asks for a spectrum but lists none of its own."""
    spectra, table = [each for each in data if not each.is_curve], tables.get("structure_factor", {})
    wants_spectrum = tables.keys() & {"structure_factor", "neutrons"}
    if not spectra or not wants_spectrum or table.keys() & {"k", "q", "powder"}:
        return tables
    spectra = [each for each in spectra if each.momenta == spectra[0].momenta]
    tables = tables | {"structure_factor": table | momentum_keys(spectra[0].momenta, momenta_of(spectra)[0])}
    if (listed := polarizations_of(spectra)) and "neutrons" in tables:
        tables["neutrons"] = {"polarization": polarization_keys(listed)} | tables["neutrons"]
    return tables


def polarizations_of(data: Sequence[Measured]) -> tuple[Polarization, ...]:
    return tuple(dict.fromkeys(each.polarization for points in data for each in points.channels.values()))


def polarization_keys(listed: Sequence[Polarization]) -> list[Any]:
    return [each if isinstance(each, str) else list(each) for each in listed]


def job_with_data(template: Template) -> tuple[Job, list[Measured]]:
    """The job with its parameters at their `start` values, and its measured data."""
    data = read_data(template)
    with template.located():
        if data and "ensemble" not in template.typed:
            raise BadKey("ensemble", "missing; add an [ensemble] table, or use `symetts fit`")
        return resolve(with_momenta(template.tables(), data), template.text), data


def _copied(table: dict[str, Any], folder: Path, directory: Path) -> dict[str, Any]:
    data = read_bytes(source := folder / table["file"])
    copy = Path(COPIES, hashlib.blake2b(data, digest_size=6).hexdigest(), source.name)
    (directory / copy).parent.mkdir(parents=True, exist_ok=True)
    with replacing(directory / copy) as draft:
        draft.write_bytes(data)
    if reference := table.get("reference"):
        table = table | {
            "reference": _copied(
                reference if isinstance(reference, dict) else {"file": reference}, folder, directory
            )
        }
    return table | {"file": copy.as_posix()}


def copied_data(template: Template, directory: Path, evaluated: bool = False) -> list[dict[str, Any]]:
    """Copy each data file into the directory, and return the [[data]] tables with the paths of the copies.

    If they are `evaluated`, any parameters in them have their start values.
    """
    tables = template.data_tables() if evaluated else listed(template.typed.get("data", []))
    return [_copied(table, template.folder, directory) for table in tables]


def keep_data(template: Template, data: Sequence[Measured], directory: Path) -> str:
    """Copy the data into a run's directory, and return the text of a job that refers to the copies."""
    with writing(directory / INDEX):
        if not template.data:
            (directory / INDEX).unlink(missing_ok=True)
            return template.text
        copies = copied_data(template, directory, evaluated=True)
        text = job_text(with_momenta(template.tables(), data) | {"data": copies})
        with replacing(directory / INDEX) as draft:
            draft.write_text(text, encoding="utf-8")
    return text


def _other_conditions(points: Measured, job: Job) -> Iterator[str]:
    """Warnings for data whose field, field direction or temperature is not that of the run."""
    if own := points.entry.field_direction:
        direction = file_of(parse_template(job.text).tables()).model.field_direction or (0.0, 0.0, 1.0)
        if isinstance(own, str) or isinstance(direction, str):
            if own != direction:
                yield f"{points.name} has the field_direction {spell(own)}, and the run {spell(direction)}."
        elif np.linalg.matrix_rank([own, direction], 1e-3) > 1:
            yield f"{points.name} has the field along {list(own)}, and the run along {list(direction)}."
    field = np.abs(points.columns.get("field", Context.of(job).field))
    if points.may_be_ratio and np.any(field > WEAK_FIELD * points.columns.get("temperature", np.inf)):
        yield f"{points.name}: its susceptibility is taken for dM/dH. {SAY_WHICH}"
    for name, values in conditions(job).items():
        if points.is_curve and name not in points.columns and len(np.unique(values)) > 1:
            yield f"{points.name} gives no {name}, and is compared with the run's lowest."
        elif not points.is_curve and name in points.columns:
            measured = np.unique(points.columns[name])
            nearest = values[np.abs(measured[:, None] - values).argmin(axis=1)]
            if (apart := ~np.isclose(nearest, measured, SAME_CONDITIONS, 1e-3)).any():
                unit = f" {points.unit(name)}" if points.has_units else ""
                yield (
                    f"{points.name} has the {name} {measured[apart][0]:g}{unit}, and is compared with the "
                    f"run's {nearest[apart][0]:g}{unit}."
                )


def overlays(directory: Path, job: Job, files: Sequence[Path]) -> list[Measured]:
    """The data to draw over a run: its own, and `files`, which are tables or job files with [[data]]."""
    found, context = [], Context.of(job)
    if (directory / INDEX).exists():
        own = load_template(directory / INDEX)
        found += read_data(own, context if len(context.path) else None)
    for path in files:
        if path.suffix.lower() == ".toml":
            found += read_data(load_template(path), context)
            continue
        found.append(read_measured(path, context))
        if not found[-1].is_curve and not len(context.path):
            raise InputError(f"{path}: the run has no spectrum; it can be compared with {', '.join(CURVES)}")
    return [replace(each, warnings=(*each.warnings, *_other_conditions(each, job))) for each in found]
